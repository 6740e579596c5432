import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which state no licence and so are not in the repository."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("LFPAE_TEST_DATA", default)).resolve()
    if not (folder / "recordings").is_dir():
        pytest.skip("no real recordings: set LFPAE_TEST_DATA to the folder that holds them")
    return folder
