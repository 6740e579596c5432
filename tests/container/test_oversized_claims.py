import os
import subprocess
import sys
from pathlib import Path

import pytest

# Composing the settings again for each claim would take most of the time.
SCRIPT = """
import functools, importlib, pathlib, sys
from tests.container.oversized_claims import cap_memory, claims, refusal_of
workflow = importlib.import_module("lfpae.workflows.decompress")
workflow.compose_settings = functools.cache(workflow.compose_settings)
folder = pathlib.Path(sys.argv[1])
made = claims(folder)
cap_memory(folder)
for claim in made:
    refusal_of(claim)
    print(claim.name)
try:
    bytearray(1 << 29)
except MemoryError:
    print("the cap holds")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_each_is_refused_under_a_memory_cap(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert {"channels", "graph nodes", "ONNX Tile", "the cap holds"} <= {*done.stdout.splitlines()}
    assert not list(tmp_path.glob("out*"))
