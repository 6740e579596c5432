"""The hash that ties a .lfpz to the model that can decode it."""

from hashlib import sha256

from lfpae.codecs.base import CodecParts


def fingerprint_of(parts: CodecParts) -> str:
    """The decoder is left out, so that a model with a better decoder still reads older files."""
    return sha256(parts.kind.encode() + b"\0" + parts.encoder).hexdigest()
