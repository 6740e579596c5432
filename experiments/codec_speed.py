"""The learned transform's speed beside SZ3's, on one core: python -m experiments.codec_speed

Both code the same minute of 96 synthetic channels at 2 kS/s, in memory and at about the same ratio.
They take turns, and are timed in CPU seconds. Ours goes from int16 to bytes and back, a block at a
time. SZ3 tries each type, layout, predictor and chunk length, and its fastest encoder and fastest
decoder count, even if they differ. It takes no int16, so it is timed twice: `sz3` leaves out the
conversion from and to (samples, channels) of int16, and `sz3_int16` includes it.
"""

import itertools
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pysz import sz, szAlgorithm, szConfig, szErrorBoundMode
from threadpoolctl import threadpool_limits

import lfpae
from experiments.common import save_results, trained
from lfpae.codecs.base import Codec, EncodeOptions

SECONDS, FS_HZ, REPEATS = 60, 2000, 9
# How many of SZ3's settings, the fastest in a first trial, go on to be timed in each direction.
FINALISTS = 3
PREDICTORS = ("INTERP_LORENZO", "INTERP", "LORENZO_REG")
RATIO_TOLERANCE = 0.15

Job = Callable[[], Any]


class Entry(NamedTuple):
    name: str
    job: Job
    facts: dict[str, Any]


def cpu_seconds(job: Job) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def encode(codec: Codec, blocks: list[np.ndarray], ratio: float | None = None) -> list[bytes]:
    encoder = codec.start_encoding(EncodeOptions(ratio=ratio))
    return [encoder(block).payload for block in blocks]


def decode(codec: Codec, payloads: list[bytes]) -> list[np.ndarray]:
    return [codec.decode_block(payload, codec.block_samples) for payload in payloads]


def sz3_encode(chunks: Iterable[np.ndarray], predictor: str, bound: float) -> list[np.ndarray]:
    config = szConfig()
    config.errorBoundMode, config.absErrorBound = szErrorBoundMode.ABS, bound
    config.cmprAlgo, config.openmp = getattr(szAlgorithm, predictor), False
    return [sz.compress(chunk, config)[0] for chunk in chunks]


def sz3_decode(payloads: list[np.ndarray], like: np.ndarray) -> list[np.ndarray]:
    return [sz.decompress(payload, like.dtype, like.shape)[0] for payload in payloads]


def sz3_bound(chunks: list[np.ndarray], predictor: str, size_bytes: int) -> float:
    """The error bound at which SZ3 writes about `size_bytes`."""
    low, high = 1.0, 2.0**16
    for _ in range(9):
        bound = (low * high) ** 0.5
        too_large = sum(map(len, sz3_encode(chunks, predictor, bound))) > size_bytes
        low, high = (bound, high) if too_large else (low, bound)
    return high


def sz3_jobs(
    parts: list[np.ndarray], by_channel: bool, dtype: str, predictor: str, bound: float
) -> tuple[dict[tuple[str, str], Job], int]:
    """The jobs by direction and rival, and the bytes that they write."""

    def converted(part: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(part.T if by_channel else part, dtype)

    def restored(payload: np.ndarray) -> np.ndarray:
        (chunk,) = sz3_decode([payload], chunks[0])
        if chunk.dtype.kind == "f":
            np.rint(chunk, out=chunk)
        chunk.clip(-(2**15), 2**15 - 1, out=chunk)
        return np.ascontiguousarray(chunk.T if by_channel else chunk, np.int16)

    chunks = list(map(converted, parts))
    payloads = sz3_encode(chunks, predictor, bound)
    jobs: dict[tuple[str, str], Job] = {
        ("encode", "sz3"): lambda: sz3_encode(chunks, predictor, bound),
        ("encode", "sz3_int16"): lambda: sz3_encode(map(converted, parts), predictor, bound),
        ("decode", "sz3"): lambda: sz3_decode(payloads, chunks[0]),
        ("decode", "sz3_int16"): lambda: list(map(restored, payloads)),
    }
    return jobs, sum(map(len, payloads))


def sz3_finalists(
    counts: np.ndarray, block_samples: int, size_bytes: int
) -> dict[str, list[Entry]]:
    """For each direction, each rival's fastest settings."""
    trials: dict[tuple[str, str], list[tuple[float, Entry]]] = defaultdict(list)
    lengths = (block_samples, 5 * block_samples, len(counts))
    for by_channel, samples, predictor in itertools.product((False, True), lengths, PREDICTORS):
        parts = np.split(counts, len(counts) // samples)
        floats = [np.ascontiguousarray(p.T if by_channel else p, np.float32) for p in parts]
        bound = sz3_bound(floats, predictor, size_bytes)
        for dtype in ("float32", "int32"):
            jobs, written = sz3_jobs(parts, by_channel, dtype, predictor, bound)
            layout = "by channel" if by_channel else "by sample"
            settings = f"{predictor}, {dtype}, {layout}, {samples} samples a call"
            facts = {"ratio": counts.nbytes / written, "settings": settings}
            if abs(written / size_bytes - 1) > RATIO_TOLERANCE:
                continue
            for (direction, rival), job in jobs.items():
                tried = trials[direction, rival]
                tried.append((cpu_seconds(job), Entry(rival, job, facts)))
                tried[:] = sorted(tried, key=lambda trial: trial[0])[:FINALISTS]
    finalists: dict[str, list[Entry]] = defaultdict(list)
    for (direction, _), tried in trials.items():
        finalists[direction] += [entry for _, entry in tried]
    return finalists


def race(entries: list[Entry]) -> dict[str, Any]:
    """Each name's best entry, from the median of `REPEATS` turns each."""
    turns = [[cpu_seconds(entry.job) for entry in entries] for _ in range(REPEATS)]
    speeds = SECONDS / np.median(turns, axis=0)
    ranked = sorted(zip(speeds.tolist(), entries, strict=True), key=lambda pair: pair[0])
    best = {entry.name: {"times_real_time": speed} | entry.facts for speed, entry in ranked}
    ours = best["learned_transform"]["times_real_time"]
    rivals = ("sz3", "sz3_int16")
    return best | {f"speed_against_{name}": ours / best[name]["times_real_time"] for name in rivals}


def main() -> None:
    training = lfpae.synthetic_recording(SECONDS, fs_hz=FS_HZ)
    codec = trained("codec_speed", training, settings={"trainer.steps": 100}).codec
    # The same array, in the minute after the one that it was trained on.
    (segment,) = lfpae.synthetic_recording(2 * SECONDS, fs_hz=FS_HZ).segments
    counts = segment.read(SECONDS * FS_HZ, 2 * SECONDS * FS_HZ)
    blocks = np.split(counts, len(counts) // codec.block_samples)
    with threadpool_limits(1):
        payloads = encode(codec, blocks)
        decode(codec, payloads[:1])  # Loads the decoder.
        size_bytes = sum(map(len, payloads))
        ratio = counts.nbytes / size_bytes
        rivals = sz3_finalists(counts, codec.block_samples, size_bytes)
        encoders = [
            Entry("learned_transform", partial(encode, codec, blocks), {"ratio": ratio}),
            Entry("with_rate_control", partial(encode, codec, blocks, ratio), {}),
        ]
        decoder = Entry("learned_transform", partial(decode, codec, payloads), {"ratio": ratio})
        results = {
            "encode": race([*encoders, *rivals["encode"]]),
            "decode": race([decoder, *rivals["decode"]]),
        }
    save_results("codec_speed", "measured on synthetic data", results)


if __name__ == "__main__":
    main()
