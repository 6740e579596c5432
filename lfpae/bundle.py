"""A JSON description and named arrays in one safetensors byte string, which runs no code."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from lfpae.errors import LfpaeError

_METADATA_KEY = "lfpae"
MAX_JSON_BYTES = 16 << 20
MAX_JSON_VALUES = 1 << 20
# Code that walks a value recursively then stays well within Python's stack.
MAX_JSON_DEPTH = 200


def parse_json(text: str) -> Any:
    """JSON from a stranger. Raises ValueError unless it is standard and within the limits."""
    # Counted first, as parsing takes tens of bytes for each. Those within strings count too.
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise ValueError(f"it has over {MAX_JSON_VALUES:,} values")
    with suppress(RecursionError):
        value = json.loads(text, parse_float=_finite, parse_constant=_finite)
        level = [value]
        for _ in range(MAX_JSON_DEPTH + 1):
            if not (level := [item for item in level if type(item) in (dict, list)]):
                return value
            level = [x for item in level for x in (item.values() if type(item) is dict else item)]
    raise ValueError(f"it is nested over {MAX_JSON_DEPTH} deep")


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("it has a number that is not finite")
    return number


def pack_bundle(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    # One metadata key only: safetensors writes several in no fixed order, and bundles are hashed.
    metadata = {_METADATA_KEY: json.dumps(description, sort_keys=True, separators=(",", ":"))}
    contiguous = {name: np.array(array, order="C") for name, array in arrays.items()}
    return safetensors.numpy.save(contiguous, metadata)


def unpack_bundle(data: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        header, arrays = unpack_arrays(data)
        return dict(parse_json(header["__metadata__"][_METADATA_KEY])), arrays
    except (KeyError, TypeError, ValueError) as error:
        raise LfpaeError(f"The stored encoder is damaged ({error}). Use another copy.") from error


def unpack_arrays(data: bytes) -> tuple[Any, dict[str, np.ndarray]]:
    """The header and the arrays of any safetensors bytes, or ValueError."""
    header_bytes = int.from_bytes(data[:8], "little")
    if header_bytes > MAX_JSON_BYTES:
        raise ValueError(f"it claims a header of {header_bytes:,} bytes")
    header = parse_json(data[8 : 8 + header_bytes].decode())
    try:
        return header, safetensors.numpy.load(data)
    except (SafetensorError, KeyError, TypeError) as error:
        raise ValueError(str(error)) from error
