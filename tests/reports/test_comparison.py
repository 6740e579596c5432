import pytest

from lfpae.reports.comparison import advice


def result(codec, bits, sndr_db, implantable=True, swept=False):
    return {
        "codec": codec,
        "variant": "",
        "settings": [],
        "asked_ratio": 16 / bits if swept else None,
        "implantable": implantable,
        "bits_per_sample": bits,
        "link_bits_per_second": 100 * bits,
        "sndr_db": sndr_db,
        "local_sndr_db": sndr_db,
        "mean_squared_error": 0 if sndr_db is None else 1,
        "latency_ms": 1,
        "encoder_memory_bytes": 1,
    }


RESULTS = [
    result("swept", 0.25, 10, implantable=False, swept=True),
    result("swept", 4, 30, implantable=False, swept=True),
    result("fixed", 0.5, 12),
    result("fixed", 2, 28),
    result("large", 7, None),
    result("small", 6, None, implantable=False),
]


@pytest.mark.parametrize(
    ("bits", "implantable", "overall"),
    [
        (0.1, None, None),
        (0.25, None, ("swept", 10)),
        (1, ("fixed", 12), ("swept", 20)),
        (2, ("fixed", 28), ("fixed", 28)),
        (5, ("fixed", 28), ("swept", 30)),
        (8, ("large", None), ("small", None)),
    ],
)
def test_advice_keeps_to_the_budget_and_interpolates_only_a_sweep(bits, implantable, overall):
    given = advice(RESULTS, bits)
    picks = [given[key] for key in ("implantable", "any")]
    assert [pick and (pick["codec"], pick["sndr_db"]) for pick in picks] == [implantable, overall]
    assert all(p["interpolated"] == (p["sndr_db"] == 20) for p in picks if p)


def test_a_sweep_that_just_overshoots_is_marked_down_and_not_dropped():
    pick = advice(RESULTS, 0.25 / 2**0.1)["any"]
    assert pick["interpolated"] and pick["sndr_db"] == pytest.approx(9.5)
