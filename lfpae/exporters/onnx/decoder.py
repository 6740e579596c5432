"""The model's own decoder, which must give what `decompress` gives for a block."""

import numpy as np

from lfpae.codecs.onnx_runner import OnnxRunner
from lfpae.exporters.base import Exporter, ExportJob, unverified


def _write(job: ExportJob) -> str | None:
    codec, payload = job.golden.codec, job.golden.blocks[0].payload
    if job.golden.options.max_error is not None:
        # A bound's last layer is in integers, and no part of this decoder.
        payload = codec.encode_block(job.golden.counts[: codec.block_samples]).payload
    if not (decoder := codec.decoder_onnx()):
        return "the model has no decoder."
    (path := job.folder / "decoder.onnx").write_bytes(decoder)
    samples = min(len(job.golden.counts), codec.block_samples)
    decoded = OnnxRunner(path.read_bytes())(codec.decoder_input(payload, samples))
    counts = decoded.reshape(-1, codec.channels)[:samples].clip(-(2**15), 2**15 - 1)
    if np.abs(counts - codec.decode_block(payload, samples)).max() > 1:
        raise unverified(path.name, "it differs from the model's decoder")
    return None


_FILES = {
    "decoder.onnx": "The float decoder: a block's decoded values to its counts, with no error bound"
}
ONNX_DECODER = Exporter("decoder_onnx", "ONNX decoder", _FILES, _write)
