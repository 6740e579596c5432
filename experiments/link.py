"""The default codec on a radio: python -m experiments.link

Models are trained on ecog64-train and scored on ecog64-test. The link, the drift and the
stimulation are simulated. It also draws docs/latency.png.
"""

from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import lfpae
from experiments.common import RECORDINGS, ROOT, RUNS, save_results, trained
from lfpae.codecs.base import EncodeOptions
from lfpae.workflows.study.valencia import with_changed_gains

TRAIN, TEST, LATER = (RECORDINGS / f"ecog64-{part}.npy" for part in ("train", "test", "later"))
# Under 16 ms leaves the slow link no time for a block's first packet.
LATENCIES_MS = {20: (18, 25, 50, 100, 200), 80: (5, 10, 25, 200)}
FAULTS = {
    "independent": {"packet_loss": 0.01},
    "bursts": {"packet_loss": 0.01, "burst_packets": 3},
    "bit errors": {"bit_error_rate": 1e-5},
}
SEEDS = range(20)
KEYS = ("sndr_db", "local_sndr_db", "link_bits_per_second", "worst_latency_ms")


def sndr_db(original: np.ndarray, decoded: np.ndarray) -> float:
    errors = np.square(original - decoded.astype(float)).mean(0)
    return float(np.mean(10 * np.log10(original.var(0) / errors)))


def streamed(model: lfpae.Model, counts: np.ndarray, blank: Any = None, **limits: Any) -> Any:
    encoder, decoder = lfpae.StreamEncoder(model, boot=0, **limits), lfpae.StreamDecoder(model)
    packets = encoder.push(counts, blank) + encoder.flush()
    return [span for packet in packets for span in decoder.push(packet)], sum(map(len, packets))


def latency(kbps: int, ms: int) -> dict[str, Any]:
    model = trained(f"link-{kbps}-{ms}", TRAIN, link_kbps=kbps, latency_ms=ms)
    test, later = (lfpae.evaluate(model, file).to_json() for file in (TEST, LATER))
    return {
        "link_kbps": kbps,
        "latency_ms": ms,
        "window": model.codec.window_samples,
        "block_windows": model.codec.chain_windows,
        **{key: test[key] for key in KEYS},
        "later": {key: later[key] for key in KEYS},
    }


def draw(points: list[dict[str, Any]]) -> None:
    figure = Figure((6, 3.4), layout="constrained")
    axes = figure.subplots()
    for kbps in LATENCIES_MS:
        own = [(p["latency_ms"], p["sndr_db"]) for p in points if p["link_kbps"] == kbps]
        axes.plot(*zip(*own, strict=True), "o-", label=f"{kbps} kbit/s")
    axes.set(xscale="log", xlabel="Worst latency allowed, ms", ylabel="SNDR, dB")
    axes.set_xticks(ticks := (5, 10, 25, 50, 100, 200), map(str, ticks))
    axes.set_title("64-channel ECoG, measured over a simulated link", fontsize=10)
    axes.grid(alpha=0.3)
    axes.legend(title="All bytes on the link")
    figure.savefig(ROOT / "docs" / "latency.png", dpi=110)


def loss(expected: float) -> dict[str, Any]:
    settings = {"link.expected_loss": expected}
    model = trained(f"link-6-loss-{expected}", TRAIN, link_kbps=6, settings=settings)
    perfect = lfpae.evaluate(model, TEST).to_json()
    result = {"codec": perfect["codec_facts"], **{key: perfect[key] for key in KEYS}}
    for name, faults in FAULTS.items():
        links = ({"link": faults | {"seed": seed}} for seed in SEEDS)
        runs = [lfpae.evaluate(model, TEST, settings=link) for link in links]
        result[name] = {
            "sndr_db": fmean(run.scores.sndr_db for run in runs),
            "missing_share": fmean(run.link.missing_share for run in runs),
            "worst_repair_ms": max(run.link.worst_repair_ms for run in runs),
        }
    return result


def error_reports(name: str, part: str, ratio: float | None) -> dict[str, float]:
    """For each 10 s that ends with a window: the share of the channels within 1.5 dB."""
    model = trained(f"transform-{name}-200", RECORDINGS / f"{name}-train.npy", ratio=200)
    recording = lfpae.open_recording(RECORDINGS / f"{name}-{part}.npy")
    shares, link_bytes, report_bytes, horizon = [], 0, 0, round(10 * recording.fs_hz)
    framing = model.codec.framing(EncodeOptions(ratio))
    for counts in recording.chunks(recording.samples):
        spans, size = streamed(model, counts, ratio=ratio)
        squares = np.square(counts - np.concatenate([span.counts for span in spans]).astype(float))
        for span in (span for span in spans if span.stop >= horizon):
            truth = np.sqrt(squares[span.stop - horizon : span.stop].mean(0))
            truth *= np.abs(recording.info.gain_uv or 1.0)
            shares.append(np.mean(np.abs(20 * np.log10(span.error_uv / truth)) <= 1.5))
        link_bytes += size
        report_bytes += sum(
            framing.report_bytes(n % framing.block_windows) for n in range(len(spans))
        )
    return {"worst": min(shares), "mean": fmean(shares), "of_link": report_bytes / link_bytes}


def drift() -> dict[str, float]:
    """With the rate held at ratio 200."""
    train, test = (with_changed_gains(lfpae.open_recording(file)) for file in (TRAIN, TEST))
    synthetic = lfpae.synthetic_recording(seconds=120, channels=64, fs_hz=1000)
    first = trained("transform-ecog64-200", TRAIN, ratio=200)
    start = trained("link-synthetic", synthetic, ratio=200)

    def retrained(name: str, model: lfpae.Model, recording: Any) -> lfpae.Model:
        sent = lfpae.compress(model, recording, RUNS / f"{name}.lfpz", ratio=200, overwrite=True)
        return trained(name, sent.path, init=model)

    once = retrained("link-synthetic-1", start, TRAIN)
    cases = {
        "before": (first, TEST),
        "drifted": (first, test),
        "retrained": (retrained("link-drifted", first, train), test),
        "synthetic": (start, TEST),
        "synthetic, retrained once": (once, TEST),
        "synthetic, retrained twice": (retrained("link-synthetic-2", once, TRAIN), TEST),
    }
    return {name: lfpae.evaluate(*case, ratio=200).scores.sndr_db for name, case in cases.items()}


def blanking(pulse_hz: float) -> dict[str, float]:
    """SNDR between pulses of 8 mV on four channels, at the link's rate."""
    model, counts = trained("transform-ecog64-50", TRAIN, ratio=50), np.load(TEST)
    mask = np.zeros(counts.shape, bool)
    mask[np.arange(0, len(counts), 1000 / pulse_hz).astype(int), 20:24] = True
    spoiled, between = (counts + 8000 * mask).astype(np.int16), ~mask.any(1)
    everywhere = np.broadcast_to(~between[:, None], mask.shape)
    cases = {
        "no pulses": (counts, None),
        "not blanked": (spoiled, None),
        "blanked": (spoiled, mask),
        "all channels blanked": (spoiled, everywhere),
    }
    result = {}
    for name, case in cases.items():
        decoded = np.concatenate([s.counts for s in streamed(model, *case, link_kbps=21)[0]])
        result[name] = sndr_db(counts[between], decoded[between])
    return result


if __name__ == "__main__":
    results = {
        "loss": {str(expected): loss(expected) for expected in (0, 0.01)},
        "error_reports": {
            f"{name}-{part}, {'rate held' if ratio else 'step fixed'}": error_reports(
                name, part, ratio
            )
            for name, part in (("ecog64", "test"), ("ecog64", "later"), ("seizure76", "test"))
            for ratio in (None, 200)
        },
        "blanking": {f"{hz} Hz": blanking(hz) for hz in (125, 130)},
        "drift": drift(),
        "latency": [latency(kbps, ms) for kbps, each in LATENCIES_MS.items() for ms in each],
    }
    draw(results["latency"])
    save_results("link", "measured on real data, over a simulated link", results)
