from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.codecs.classical.event.address_events import (
    SYNC,
    Packets,
    count_words,
    read_packets,
    write_packets,
)
from lfpae.errors import LfpaeError


@pytest.mark.parametrize(
    ("grouping", "words"),
    [
        (True, [SYNC, 0b00000, 0, 0b00000, 0b00000, 0b10000, 2, 0b10011, 0b00100]),
        (False, [SYNC, 0, 0b00000, 0, 0b00000, 2, 0b10011, 2, 0b00100]),
    ],
)
def test_a_worked_packet(grouping, words):
    steps = np.zeros((3, 48), int)
    steps[1, [0, 35, 36]] = 2, -1, 1
    packets = write_packets(steps, grouping)
    assert (packets.words.tolist(), packets.frame_words.tolist()) == (words, [0, 9, 0])
    assert np.array_equal(read_packets(packets, 48, grouping), steps)


def test_grouping_saves_up_to_half():
    steps = np.full((1, 128), 31)
    assert 1.99 < count_words(steps, False)[0] / count_words(steps, True)[0] < 2


@given(st.lists(st.sampled_from([0, 1, 2, 16, 17, 31]), max_size=7), st.booleans(), st.booleans())
def test_only_what_the_writer_gives_is_read(rest, grouping, header):
    words = np.array([SYNC, *[0] * header, *rest])
    with suppress(LfpaeError):
        steps = read_packets(Packets(words, np.array([len(words)])), 20, grouping)
        assert write_packets(steps, grouping).words.tolist() == words.tolist()


@pytest.mark.parametrize("words", [[SYNC], [0, 0, 0, 1], [SYNC, 1], [SYNC, 0, 0], [SYNC, 0, 1, 4]])
def test_a_broken_packet_is_refused(words):
    with pytest.raises(LfpaeError, match="damaged"):
        read_packets(Packets(np.array(words), np.array([len(words)])), 20, True)
