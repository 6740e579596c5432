"""Where a training run keeps its checkpoints, and whether they belong to this run."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lfpae.codecs.fitting import LOGS
from lfpae.errors import LfpaeError
from lfpae.progress import log
from lfpae.workflows.common.provenance import digest

_RUN_NAME = re.compile(r"run-[0-9a-f]{16}")


@contextmanager
def work_folder(out: Path, identity: Any, resume: bool) -> Iterator[Path]:
    """OUT.checkpoints/run-HASH, for the fit to make. It stays only if the run fails.

    `identity` holds, as JSON values, all that decides what the training gives.
    """
    parent = Path(f"{out.resolve()}.checkpoints")
    if parent.exists() and not parent.is_dir():
        raise LfpaeError(f"The file {parent} is in the way of the checkpoints. Move it.")
    folder = parent / f"run-{digest(identity)}"
    earlier = _runs_in(parent)
    if resume and earlier and folder not in earlier:
        raise LfpaeError(
            f"{parent} holds an interrupted run with other settings or data.\n"
            "Repeat its command to resume it, or add resume=false to start afresh."
        )
    if folder in earlier:
        if resume:
            log.info("Resuming the interrupted run in %s.", parent)
        else:
            shutil.rmtree(folder)
    try:
        yield folder
    except BaseException:
        if list(folder.glob("*")) == [folder / LOGS]:
            # Logs alone are nothing to resume, and would stand in the way of a mended command.
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                parent.rmdir()
        elif folder.exists():
            again = "the same command" if resume else "the same command, less resume=false,"
            log.warning("Checkpoints stay in %s; %s goes on from them.", parent, again)
        raise
    # Only now, so that a mistake in the new command cannot cost the old run.
    for run in _runs_in(parent):
        shutil.rmtree(run)
    with suppress(OSError):  # it is absent, or the user keeps something of their own in it
        parent.rmdir()


def _runs_in(parent: Path) -> list[Path]:
    return [path for path in parent.glob("run-*") if _RUN_NAME.fullmatch(path.name)]
