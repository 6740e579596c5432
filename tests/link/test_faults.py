import numpy as np
import pytest

from lfpae import LfpaeError
from lfpae.link.faults import LinkFaults

PACKETS = [bytes(25)] * 2000


def lost(arrivals):
    return [packet is None for packet in arrivals]


def test_every_bit_flips_at_the_rate_and_packets_are_lost_at_theirs():
    arrivals = list(LinkFaults(0.05, 0.2).transmit(PACKETS))
    assert np.mean(lost(arrivals)) == pytest.approx(0.2, abs=0.03)
    bits = np.unpackbits([np.frombuffer(p, np.uint8) for p in arrivals if p is not None], axis=1)
    assert bits.mean() == pytest.approx(0.05, abs=0.002)
    np.testing.assert_allclose(bits.mean(0), 0.05, atol=0.025)
    assert bits.sum(1).var() == pytest.approx(200 * 0.05 * 0.95, rel=0.15)


def test_the_seed_fixes_the_faults_and_the_losses_ignore_the_bit_errors():
    first = list(LinkFaults(0.01, 0.1, seed=3).transmit(PACKETS))
    assert first == list(LinkFaults(0.01, 0.1, seed=3).transmit(PACKETS))
    assert lost(first) == lost(LinkFaults(0, 0.1, seed=3).transmit(PACKETS))
    assert lost(first) != lost(LinkFaults(0.01, 0.1, seed=4).transmit(PACKETS))


def test_the_extremes():
    packets = [b"", b"\x0f\xa0"]
    assert list(LinkFaults().transmit(packets)) == packets
    assert list(LinkFaults(bit_error_rate=1).transmit(packets)) == [b"", b"\xf0\x5f"]
    assert list(LinkFaults(packet_loss=1).transmit(packets)) == [None, None]


@pytest.mark.parametrize(
    ("name", "value"), [("bit_error_rate", -0.1), ("packet_loss", 5), ("seed", -1)]
)
def test_impossible_faults_are_refused(name, value):
    with pytest.raises(LfpaeError, match=f"link.{name} must be"):
        LinkFaults(**{name: value})
