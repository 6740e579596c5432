"""Event packets on a three-level line, in Manchester code (He et al., 2024, III.B and III.C).

The line rests at 0. A 1 is sent as +1 then −1, and a 0 as −1 then +1, in one serial clock cycle.
A frame's packet goes out in the next frame, once the oscillator has started.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lfpae.codecs.classical.event.address_events import WORD_BITS, Packets
from lfpae.entropy.packing import pack_values, unpack_values
from lfpae.errors import LfpaeError


@dataclass(frozen=True, eq=False)
class Line:
    """All that a receiver sees: each level that the line goes to, and when, from frame 0."""

    levels: np.ndarray
    times_s: np.ndarray


@dataclass(frozen=True)
class LineCost:
    """What the line carried. Its timing is free, which no file's is."""

    bits: int
    frames: int
    channels: int
    fs_hz: float
    overflows: int = 0
    # The slowest serial clock at which no packet would overflow.
    least_clock_hz: float = 0.0

    @property
    def bits_per_sample(self) -> float:
        return self.bits / (self.frames * self.channels)

    def ratio(self, baseline_bits: float) -> float | None:
        """Against samples of `baseline_bits`. None for a line that stayed silent."""
        return baseline_bits / self.bits_per_sample if self.bits else None

    def to_json(self, adc_bits: int) -> dict[str, Any]:
        return {
            "line_bits": self.bits,
            "line_bits_per_sample": self.bits_per_sample,
            "line_bits_per_second_per_channel": self.bits_per_sample * self.fs_hz,
            "line_ratio_against_16_bits": self.ratio(16),
            "line_ratio_against_own_adc": self.ratio(adc_bits),
            "frames": self.frames,
            "overflows": self.overflows,
            "least_clock_mhz": self.least_clock_hz / 1e6,
        }


@dataclass(frozen=True)
class Serialiser:
    fs_hz: float
    clock_hz: float
    # At least 1, so that the line rests between packets.
    startup_cycles: int

    def cost(self, frame_words: np.ndarray, channels: int) -> LineCost:
        """A packet overflows if it and the oscillator's start take longer than a frame."""
        bits = WORD_BITS * frame_words[frame_words > 0]
        needed_hz = (bits + self.startup_cycles) * self.fs_hz
        overflows, least_hz = int((needed_hz > self.clock_hz).sum()), needed_hz.max(initial=0)
        frames = len(frame_words)
        return LineCost(int(bits.sum()), frames, channels, self.fs_hz, overflows, float(least_hz))

    def transmit(self, packets: Packets) -> Line:
        """Raises LfpaeError on an overflow, since that packet would run into the next."""
        cost = self.cost(packets.frame_words, 1)
        if cost.overflows:
            raise LfpaeError(
                f"{cost.overflows:,} packets overflow their frame at {self.clock_hz / 1e6:g} MHz. "
                f"Raise the serial clock to {cost.least_clock_hz / 1e6:.10g} MHz."
            )
        frames = np.flatnonzero(packets.frame_words)
        packed = pack_values(packets.words[None], WORD_BITS)
        bits = np.unpackbits(packed, count=cost.bits).astype(np.int8)
        halves = np.stack([2 * bits - 1, 1 - 2 * bits], axis=1).ravel()
        lengths = 2 * WORD_BITS * packets.frame_words[frames]
        levels = np.insert(halves, lengths.cumsum(), 0)
        lengths += 1
        places = np.arange(len(levels)) - np.repeat(lengths.cumsum() - lengths, lengths)
        starts_s = np.repeat((frames + 1) / self.fs_hz, lengths)
        times_s = starts_s + (self.startup_cycles + places / 2) / self.clock_hz
        changes = np.diff(levels, prepend=0) != 0
        return Line(levels[changes], times_s[changes])


def receive(line: Line, fs_hz: float, frames: int) -> Packets:
    """The packets of `frames` frames. It is not told the serial clock: each packet gives it."""
    levels, times_s = line.levels, line.times_s
    frame_words = np.zeros(frames, np.int64)
    if not len(levels):
        return Packets(np.zeros(0, np.uint8), frame_words)
    _require(levels.shape == times_s.shape and levels[-1] == 0 and (np.abs(levels) <= 1).all())
    _require(np.isfinite(times_s).all() and (np.diff(times_s) > 0).all())
    ends = np.flatnonzero(levels == 0)
    starts = np.append(0, ends[:-1] + 1)
    _require((starts < ends).all())
    # Every bit turns in its middle, so a packet's first level lasts exactly half a bit.
    lasts_s = np.diff(times_s, append=times_s[-1])
    runs = np.rint(lasts_s / np.repeat(lasts_s[starts], ends + 1 - starts)) * (levels != 0)
    _require(np.isin(runs[levels != 0], (1, 2)).all())
    lengths, spare = np.divmod(np.add.reduceat(runs, starts).astype(np.int64), 2 * WORD_BITS)
    halves = np.repeat(levels, runs.astype(np.int64))
    _require(not spare.any() and (halves[::2] == -halves[1::2]).all())
    sent_in = np.floor(times_s[starts] * fs_hz)
    _require(sent_in[0] >= 1 and sent_in[-1] <= frames and (np.diff(sent_in) > 0).all())
    frame_words[sent_in.astype(np.int64) - 1] = lengths
    words = unpack_values(np.packbits(halves[::2] > 0)[None], lengths.sum(), WORD_BITS)[0]
    return Packets(words.astype(np.uint8), frame_words)


def _require(holds: bool | np.bool_) -> None:
    if not holds:
        raise LfpaeError("The line does not hold Manchester packets, one a frame. Check its times.")
