"""Hands numbered tasks to one of Hydra's launchers: basic, joblib or submitit."""

import shutil
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.settings import in_grammar, own_hydra

_PLUGINS = {
    "basic": None,
    "joblib": "hydra_joblib_launcher",
    "submitit_local": "hydra_submitit_launcher",
    "submitit_slurm": "hydra_submitit_launcher",
}
# Hydra must leave the caller's logging and working folder alone.
_QUIET = (
    "hydra/hydra_logging=none",
    "hydra/job_logging=none",
    "hydra.output_subdir=null",
    "hydra.sweep.subdir=''",
    "hydra.job.chdir=false",
    "hydra.job.name=lfpae",
)


class Launcher:
    """`lines` are hydra/launcher= and hydra.launcher.* settings; `folder` takes submitit's logs."""

    def __init__(self, lines: Sequence[str], folder: Path) -> None:
        name = "basic"
        for line in lines:
            key, _, value = line.lstrip("+").partition("=")
            if key == "hydra/launcher":
                name = value.strip("'\"")
            elif not key.startswith("hydra.launcher."):
                raise LfpaeError(
                    f"A sweep has no setting {key!r}. Of Hydra's own, it takes hydra/launcher= "
                    "and hydra.launcher.*."
                )
        _check_available(name)
        self._lines = [*_QUIET, f"hydra.sweep.dir={in_grammar(folder)}", *lines]
        self._submitit_folder = None
        if name.startswith("submitit") and not any("submitit_folder=" in line for line in lines):
            if "%" in str(folder):
                raise LfpaeError("Submitit reads % in a path as a pattern. Choose another out=.")
            self._submitit_folder = str(folder / "submitit" / "%j")
            self._lines.append("hydra.launcher.submitit_folder=unset")
        with own_hydra():
            self._configure(name)
        if name == "submitit_slurm" and not shutil.which("sbatch"):
            raise LfpaeError(
                "Slurm's sbatch is not on this machine. Start the sweep on the cluster, or use "
                "hydra/launcher=submitit_local."
            )
        self._name = name

    def _configure(self, name: str) -> tuple[Any, Any]:
        from hydra.core.global_hydra import GlobalHydra
        from hydra.errors import HydraException
        from hydra.types import RunMode
        from omegaconf.errors import OmegaConfBaseException

        loader = GlobalHydra.instance().config_loader()
        try:
            return loader, loader.load_configuration(None, self._lines, RunMode.MULTIRUN)
        except (HydraException, OmegaConfBaseException) as error:
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise LfpaeError(
                f"Cannot apply the settings of hydra/launcher={name}: {cause}\n"
                "Check the names and values of the hydra.launcher.* settings."
            ) from error

    def launch(self, task: Callable[[int], None], count: int) -> str | None:
        """Call `task` with each number below `count`, and wait. Says why, if it stopped short."""
        try:
            if count:
                self._launch(task, count)
        except Exception as error:  # a worker was killed, or ran out of time
            cause = str(error).strip().partition("\n")[0]
            return f"The launcher stopped ({type(error).__name__}): {cause}"
        return None

    def _launch(self, task: Callable[[int], None], count: int) -> None:
        from hydra._internal.callbacks import Callbacks
        from hydra.core.plugins import Plugins
        from hydra.types import HydraContext

        with own_hydra():
            loader, config = self._configure(self._name)
            launcher: Any = Plugins.instance().instantiate_launcher(
                hydra_context=HydraContext(loader, Callbacks(config)),
                task_function=lambda job: task(job.number),
                config=config,
            )
            if self._submitit_folder:
                # Not through the config, which Hydra resolves twice: the path may hold "${".
                launcher.params["submitit_folder"] = self._submitit_folder
            jobs = launcher.launch([[f"+number={number}"] for number in range(count)], 0)
        for job in jobs:
            _ = job.return_value  # raises what the task raised


@contextmanager
def recording_failure(record: Callable[[str], None]) -> Iterator[None]:
    """Within a task, so that one that fails does not stop the others."""
    try:
        yield
    except LfpaeError as error:
        record(str(error))
    except Exception as error:
        log.error("%s", traceback.format_exc())
        record(f"{type(error).__name__}: {error}")


def _check_available(name: str) -> None:
    if name not in _PLUGINS:
        raise LfpaeError(f"There is no hydra/launcher={name}. Choose from: {', '.join(_PLUGINS)}.")
    plugin = _PLUGINS[name]
    if plugin and not (find_spec("hydra_plugins") and find_spec(f"hydra_plugins.{plugin}")):
        raise LfpaeError(
            f"hydra/launcher={name} is not installed. Run: pip install 'lfpae[sweeps]'"
        )
