import pytest

from lfpae.metrics.rates import Rate


def test_64_bytes_for_a_window_of_96_by_100():
    rate = Rate(640, 10, samples=1000, channels=96, fs_hz=2000, adc_bits=12, link_bytes=680)
    stated = rate.to_json()
    assert stated["bits_per_sample"] == pytest.approx(512 / 9600)
    assert (stated["ratio"], stated["adc_ratio"]) == pytest.approx((300, 225))
    assert (stated["payload_bits_per_window"], stated["link_bits_per_second"]) == (512, 68 * 8 * 20)


def test_an_empty_payload_has_no_ratio():
    assert Rate(0, 1, 100, 2, 1000, 16, 4).to_json()["ratio"] is None
