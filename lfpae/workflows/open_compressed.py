"""A .lfpz as a SpikeInterface recording."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from lfpae.container.model_folder import ModelLike
from lfpae.errors import MissingLibraryError
from lfpae.files import PathLike

if TYPE_CHECKING:
    from spikeinterface.core import BaseRecording


def open_compressed(
    file: PathLike, model: ModelLike | None = None, recover: bool = False
) -> "BaseRecording":
    """A lazy SpikeInterface recording of int16 counts: a slice decodes only its own blocks.

    A damaged block raises LfpaeError when it is read. With `recover` it reads as zeros, and the
    annotation `gaps` lists what is lost. A given `model` must match the file, and its decoder is
    used.
    """
    if find_spec("spikeinterface") is None:
        raise MissingLibraryError("SpikeInterface", 'pip install "lfpae[interop]"')
    from lfpae.workflows.lfpz_extractor import LfpzRecording

    return LfpzRecording(file, model, recover)
