"""The codecs that a stored file may name. A file picks from this table, and never names code."""

from importlib import import_module

from lfpae import checks
from lfpae.codecs.base import MAX_BLOCK_VALUES, Codec, CodecParts
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import MAX_CHANNELS

# Imported on use, so that opening one codec does not load the libraries of all.
_CODECS = {
    "autoencoder": ("autoencoder.quantised", "AutoencoderCodec"),
    "compressed_sensing": ("classical.compressed_sensing", "CompressedSensingCodec"),
    "event": ("classical.event.codec", "EventCodec"),
    "float_autoencoder": ("autoencoder.floating", "FloatAutoencoderCodec"),
    "huffman": ("classical.huffman", "HuffmanCodec"),
    "klt_dct": ("classical.klt_dct", "KltDctCodec"),
    "lfpack": ("classical.lfpack", "LfpackCodec"),
    "pca": ("classical.pca", "PcaCodec"),
    "sz3": ("classical.sz3", "Sz3Codec"),
    "flac": ("classical.flac", "FlacCodec"),
    "wavpack": ("classical.wavpack", "WavpackCodec"),
    "zstd": ("classical.zstd", "ZstdCodec"),
    "transform": ("transform.codec", "TransformCodec"),
    "wavelet": ("classical.wavelet", "WaveletCodec"),
}


def load_codec(parts: CodecParts) -> Codec:
    if parts.kind not in _CODECS:
        raise LfpaeError(f"This lfpae has no codec {parts.kind!r}. Upgrade lfpae to read the file.")
    module, name = _CODECS[parts.kind]
    codec_class: type[Codec] = getattr(import_module(f"lfpae.codecs.{module}"), name)
    try:
        codec = codec_class.load(parts)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise LfpaeError(f"The stored codec is damaged ({error!r}). Use another copy.") from error
    checks.whole(codec.channels, "A stored codec's channels", 1, MAX_CHANNELS)
    block_values = codec.block_samples * codec.channels
    checks.whole(block_values, "The values in a stored codec's block", 1, MAX_BLOCK_VALUES)
    return codec
