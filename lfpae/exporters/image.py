"""The parameter image: all that one firmware build needs of a model, as checksummed data.

export/layered/image.h reads it, and docs/guides/export.md gives its layout.
"""

import struct
from zlib import crc32

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.graph import GraphCodec
from lfpae.errors import LfpaeError
from lfpae.link.packet_v2 import model_tag

IMAGE = "parameters.bin"
_MAGIC, VERSION = b"LFPI", 1
_PREFIX = struct.Struct("<4s3I")
_CRC_BYTES = _ALIGNMENT = 4


def parameter_image(codec: GraphCodec, options: EncodeOptions, fingerprint: str) -> bytes:
    """With the limits on rate or error that `options` set. Packets name the model's fingerprint."""
    if (image := codec.c_coder(options).image) is None:
        raise LfpaeError(
            "This model's parameters are compiled into its C, so it has no image. "
            "Train model=learned_transform."
        )
    words, wide = image.words.values(), image.wide_words.values()
    body = struct.pack(f"<{len(words)}i{len(wide)}q", *words, *wide)
    for array in image.arrays.values():
        body += array.astype(array.dtype.newbyteorder("<")).tobytes()
        body += bytes(-len(body) % _ALIGNMENT)
    size = _PREFIX.size + len(body) + _CRC_BYTES
    data = _PREFIX.pack(_MAGIC, VERSION, size, model_tag(fingerprint)) + body
    return data + crc32(data).to_bytes(_CRC_BYTES, "little")
