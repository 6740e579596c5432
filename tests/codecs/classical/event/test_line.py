import numpy as np
import pytest

from lfpae.codecs.classical.event.address_events import Packets
from lfpae.codecs.classical.event.line import (
    Line,
    LineCost,
    Serialiser,
    receive,
)
from lfpae.errors import LfpaeError

PACKETS = Packets(np.array([0b10110, 3, 31], np.uint8), np.array([0, 1, 0, 2]))


def test_a_word_in_manchester_code_in_the_next_frame():
    line = Serialiser(1, 100, 4).transmit(PACKETS)
    # The halves are +− −+ +− +− −+, and then the line rests.
    assert line.levels[:8].tolist() == [1, -1, 1, -1, 1, -1, 1, 0]
    assert line.times_s[:8] == pytest.approx(2.04 + np.array([0, 1, 3, 5, 6, 7, 9, 10]) / 200)


def test_the_receiver_finds_each_packets_clock_through_jitter():
    slow, fast = (Serialiser(20e3, hz, 8).transmit(PACKETS) for hz in (84e6, 574e6))
    times_s = np.append(slow.times_s[:8], fast.times_s[8:])
    times_s += np.random.default_rng(0).uniform(-3e-11, 3e-11, len(times_s))
    packets = receive(Line(slow.levels, times_s), 20e3, 4)
    assert (packets.words.tolist(), packets.frame_words.tolist()) == ([22, 3, 31], [0, 1, 0, 2])


def test_a_packet_longer_than_its_frame_overflows():
    fits, short = Serialiser(1000, 14_000, 4), Serialiser(1000, 13_999, 4)
    assert fits.cost(PACKETS.frame_words, 1) == LineCost(15, 4, 1, 1000, 0, 14_000)
    assert short.cost(PACKETS.frame_words, 1).overflows == 1
    assert receive(fits.transmit(PACKETS), 1000, 4).words.tolist() == [22, 3, 31]
    with pytest.raises(LfpaeError, match=r"overflow.*0\.014 MHz"):
        short.transmit(PACKETS)


def test_a_lost_edge_or_a_late_packet_is_refused():
    line = Serialiser(1, 100, 4).transmit(PACKETS)
    for edge in range(len(line.levels)):
        with pytest.raises(LfpaeError, match="Manchester"):
            receive(Line(np.delete(line.levels, edge), np.delete(line.times_s, edge)), 1, 4)
    with pytest.raises(LfpaeError, match="Manchester"):
        receive(line, 1, 3)


def test_the_papers_figures_follow_from_its_inputs():
    second = LineCost(bits=39_100 * 128, frames=20_000, channels=128, fs_hz=20e3)
    # Its baseline is a conventional probe's link: 171 Mbit/s for 384 channels.
    assert round(second.ratio(171e6 / 384 / 20e3), 1) == 11.4
    assert round(second.to_json(7)["line_ratio_against_own_adc"], 1) == 3.6
    assert round(second.to_json(7)["line_ratio_against_16_bits"], 1) == 8.2
