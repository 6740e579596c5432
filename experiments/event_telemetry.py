"""The event codec's rate and error on real broadband, with and without spatial grouping."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import signal

import lfpae
from experiments.common import RECORDINGS, save_results
from lfpae.recordings.conditioning import to_lfp

SOURCE = RECORDINGS.parent / "formats" / "openephys"
PAPER_FS_HZ = 20_000
SPIKE_BAND_FROM_HZ = 300


def whole(recording):
    return np.concatenate(list(recording.chunks(1 << 16)))


def versions(recording):
    """(name, counts, rate, settings): the recording as it is, and nearer to the paper's input."""
    counts, lfp = whole(recording), to_lfp(recording)
    slower = signal.resample_poly(counts.astype(float), PAPER_FS_HZ, round(recording.fs_hz))
    high_pass = signal.butter(2, SPIKE_BAND_FROM_HZ, "highpass", fs=PAPER_FS_HZ, output="sos")
    spikes = signal.sosfilt(high_pass, slower, axis=0)
    yield "as recorded", counts, recording.fs_hz, {}
    yield "at 20 kS/s", slower, PAPER_FS_HZ, {}
    yield "spike band", spikes, PAPER_FS_HZ, {}
    yield "spike band, threshold 1", spikes, PAPER_FS_HZ, {"model.threshold": 1}
    yield "LFP", whole(lfp), lfp.fs_hz, {}


def measure(counts, fs_hz, gain_uv, settings):
    """Fit on the first half, and score the second."""
    halves = np.array_split(np.rint(counts).astype(np.int16), 2)
    train, test = (lfpae.open_recording(half, fs=fs_hz, gain_uv=gain_uv) for half in halves)
    with TemporaryDirectory() as folder:
        model = lfpae.train(train, Path(folder) / "model", model="event", settings=settings).model
        scored, codec = lfpae.evaluate(model, test), model.codec
    start = codec.adc.nearest_codes(halves[1][0])
    received = codec.receive(codec.transmit(halves[1], start), start, test.samples)
    if not np.array_equal(received, codec.adc.convert(halves[1], start)[0]):
        raise SystemExit("The line did not decode to the ADC's codes.")
    return codec.line_cost(test).to_json(codec.design.bits) | {
        "payload_bytes": scored.rate.payload_bytes,
        "file_bytes": scored.encoding.file_bytes,
        "payload_ratio_against_16_bits": scored.rate.ratio,
        "payload_ratio_against_own_adc": codec.design.bits / scored.rate.bits_per_sample,
        "rms_error_uv": gain_uv * scored.scores.mean_squared_error**0.5,
        "sndr_db": scored.scores.sndr_db,
        "clipped_inputs": scored.encoding.clipped_inputs,
    }


def main():
    recording = lfpae.open_recording(SOURCE)
    (gain_uv,) = set(recording.info.gain_uv)
    results = [
        {"input": name, "fs": fs_hz, "grouping": grouping}
        | measure(counts, fs_hz, gain_uv, settings | {"model.grouping": grouping})
        for name, counts, fs_hz, settings in versions(recording)
        for grouping in (True, False)
    ]
    save_results("event_telemetry", "measured on real data, through a simulated ADC", results)


if __name__ == "__main__":
    main()
