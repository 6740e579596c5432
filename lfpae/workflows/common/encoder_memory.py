"""The memory that an encoder takes on a chip, as its C export states it. It needs no compiler."""

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.graph import GraphCodec
from lfpae.container.model_folder import Model
from lfpae.exporters.c.encoder import c_encoder


def encoder_memory(model: Model, options: EncodeOptions) -> dict[str, int | None]:
    """By their JSON keys. A codec that has no C gives only its own count of the whole."""
    codec = model.codec
    if isinstance(codec, GraphCodec):
        memory = c_encoder(codec, options, model.fingerprint).memory
        ram, constants = memory["state_bytes"], memory["constant_bytes"]
        return _keyed(ram + constants, ram, constants)
    facts = codec.describe()
    return _keyed(facts.get("encoder_memory_bytes", facts.get("parameter_bytes")), None, None)


def _keyed(whole: int | None, ram: int | None, constants: int | None) -> dict[str, int | None]:
    return {
        "encoder_memory_bytes": whole,
        "encoder_ram_bytes": ram,
        "encoder_constant_bytes": constants,
    }
