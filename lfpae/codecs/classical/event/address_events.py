"""Address-event packets of 5-bit words (He et al., IEEE TBioCAS 2024, section III.B).

A frame's packet is SYNC, and then an event word, a sign and a 4-bit channel, for each step.
With spatial grouping a header and an ADC's id come before that ADC's events. Without it, the id
comes before every event. docs/reference/classical-codecs.md gives the words' values.
"""

from dataclasses import dataclass

import numpy as np

from lfpae.errors import LfpaeError
from lfpae.jit import cached_jit

WORD_BITS = 5
CHANNELS_AN_ADC = 16
SYNC = 0b10101
_DOWN = 0b10000


@dataclass(frozen=True, eq=False)
class Packets:
    """The words of all packets end to end, and how many each frame has: 0 if it sends nothing."""

    words: np.ndarray
    frame_words: np.ndarray


def id_words(channels: int) -> int:
    """One word names 32 ADCs, which is 512 channels."""
    last_adc = (channels - 1) // CHANNELS_AN_ADC
    return max(1, -(-last_adc.bit_length() // WORD_BITS))


def count_words(steps: np.ndarray, grouping: bool) -> np.ndarray:
    """The length of each frame's packet, from (frames, channels) of signed steps."""
    channels = steps.shape[1]
    firsts = np.arange(0, channels, CHANNELS_AN_ADC)
    by_adc = np.add.reduceat(np.abs(steps), firsts, axis=1, dtype=np.int64)
    events = by_adc.sum(axis=1)
    if grouping:
        return (events > 0) + (1 + id_words(channels)) * (by_adc > 0).sum(axis=1) + events
    return (events > 0) + (1 + id_words(channels)) * events


def write_packets(steps: np.ndarray, grouping: bool) -> Packets:
    frame_words = count_words(steps, grouping)
    words = np.empty(frame_words.sum(), np.uint8)
    _write(np.ascontiguousarray(steps, np.int32), grouping, id_words(steps.shape[1]), words)
    return Packets(words, frame_words)


def read_packets(packets: Packets, channels: int, grouping: bool) -> np.ndarray:
    """(frames, channels) of signed steps. What `write_packets` cannot give raises LfpaeError."""
    words, lengths = packets.words.astype(np.uint8), packets.frame_words.astype(np.int64)
    steps = np.zeros((len(lengths), channels), np.int32)
    whole = (lengths >= 0).all() and lengths.sum() == len(words)
    if not (whole and _read(words, lengths, grouping, id_words(channels), steps)):
        raise LfpaeError("An event packet is damaged, or is another model's. Use another copy.")
    return steps


@cached_jit()
def _header_after(word: int) -> int:
    # All 32 values are event words, so no fixed one is free. But channels go out in order, each
    # with one sign: channel 0 with the other sign than the word before cannot be an event.
    return (word & _DOWN) ^ _DOWN


@cached_jit()
def _write(steps: np.ndarray, grouping: bool, id_length: int, words: np.ndarray) -> None:
    at = 0
    for frame in range(len(steps)):
        last_adc = -1
        for channel in range(steps.shape[1]):
            step, adc = steps[frame, channel], channel // CHANNELS_AN_ADC
            for _ in range(abs(step)):
                if last_adc < 0:
                    words[at] = SYNC
                    at += 1
                if grouping and adc != last_adc:
                    words[at] = _header_after(words[at - 1])
                    at += 1
                if not grouping or adc != last_adc:
                    for place in range(id_length - 1, -1, -1):
                        words[at] = (adc >> WORD_BITS * place) % (1 << WORD_BITS)
                        at += 1
                words[at] = (_DOWN if step < 0 else 0) | channel % CHANNELS_AN_ADC
                at += 1
                last_adc = adc


@cached_jit()
def _read(
    words: np.ndarray, lengths: np.ndarray, grouping: bool, id_length: int, steps: np.ndarray
) -> bool:
    stop = 0
    for frame in range(len(lengths)):
        at, stop = stop + 1, stop + lengths[frame]
        if lengths[frame] and (words[at - 1] != SYNC or at == stop):
            return False
        adc, last_channel = -1, 0
        while at < stop:
            header = grouping and words[at] == _header_after(words[at - 1])
            if header or not grouping:
                at += int(header)
                if at + id_length >= stop:
                    return False
                last_adc, adc = adc, 0
                for _ in range(id_length):
                    adc = (adc << WORD_BITS) + words[at]
                    at += 1
                if header and adc == last_adc:
                    return False
            channel = adc * CHANNELS_AN_ADC + words[at] % CHANNELS_AN_ADC
            sign = -1 if words[at] & _DOWN else 1
            if not last_channel <= channel < steps.shape[1] or steps[frame, channel] * sign < 0:
                return False
            steps[frame, channel] += sign
            at, last_channel = at + 1, channel
    return True
