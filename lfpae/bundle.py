"""A JSON description and named arrays in one safetensors byte string, which runs no code."""

import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from lfpae.errors import LfpaeError

_METADATA_KEY = "lfpae"


def pack_bundle(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    # One metadata key only: safetensors writes several in no fixed order, and bundles are hashed.
    metadata = {_METADATA_KEY: json.dumps(description, sort_keys=True, separators=(",", ":"))}
    contiguous = {name: np.array(array, order="C") for name, array in arrays.items()}
    return safetensors.numpy.save(contiguous, metadata)


def unpack_bundle(data: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        arrays = safetensors.numpy.load(data)
        (header_bytes,) = struct.unpack_from("<Q", data)
        metadata = json.loads(data[8 : 8 + header_bytes])["__metadata__"]
        return dict(json.loads(metadata[_METADATA_KEY])), arrays
    except (SafetensorError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise LfpaeError(f"The stored encoder is damaged ({error}). Use another copy.") from error
