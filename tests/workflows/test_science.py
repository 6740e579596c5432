"""The science of `evaluate`, and the answer that `compare` draws from it."""

import json
import re

import numpy as np
import pytest

import lfpae
from lfpae.cli.main import main
from lfpae.reports.answer import answer
from lfpae.reports.comparison import advice
from lfpae.science.verdicts import Thresholds
from lfpae.settings import compose_settings
from lfpae.workflows.common.science import Survey


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("lfpae.workflows.compare.comparison_page", lambda _: "")


@pytest.fixture(scope="module")
def longer():
    return lfpae.synthetic_recording(seconds=6, channels=8, seed=1)


def unsafe(science):
    return {
        (each["analysis"], each["band"]) for each in science["verdicts"] if each["safe"] is False
    }


def test_a_lossless_stream_reads_as_exact(transform_model, longer):
    science = lfpae.evaluate(transform_model, longer, max_error_uv=0, science=True).science
    errors = ("power_error_db", "coherence_error", "phase_error_deg", "smallest_event")
    assert {band[key] for band in science["bands"] for key in errors} == {0}
    assert {band["event_kept"] for band in science["bands"]} == {1}
    assert science["exact"] and science["coupling"]["error"] == 0 and not unsafe(science)
    assert {cost["loss_db"] for cost in science["faults"].values()} == {0}
    assert {found["missed"] + found["invented"] for found in science["detectors"].values()} == {0}


def test_a_noisy_or_dead_channel_does_not_hide_the_others_error(longer):
    counts = next(longer.chunks(12_000))
    dulled, broken = counts // 64 * 64, counts.copy()
    broken[:, 2], broken[:, 5] = np.random.default_rng(0).normal(0, 3000, len(counts)), 0
    dulled[:, [2, 5]] = broken[:, [2, 5]]
    errors = []
    for columns in (slice(None), [0, 1, 3, 4, 6, 7]):
        limits = Thresholds.from_settings(compose_settings("evaluate")["thresholds"])
        seen = Survey(lfpae.open_recording(broken[:, columns], fs=2000), limits, 0).observer()
        seen.update(broken[:, columns], dulled[:, columns])
        errors.append(seen.rhythms.bands()[-1]["power_error_db"])
    assert errors[0] == pytest.approx(errors[1]) and errors[0] > 3


def test_nothing_is_called_safe_that_did_not_cross_a_faulty_link(transform_model, longer):
    lossy = {"link.packet_loss": 0.5}
    science = lfpae.evaluate(transform_model, longer, science=True, settings=lossy).science
    assert not any(
        verdict["safe"]
        for verdict in science["verdicts"]
        if verdict["analysis"] in ("bursts", "fault")
    )
    assert ("phase", "delta") in unsafe(science)


def test_lossless_codecs_alone_get_an_answer(no_page, synthetic_npy, tmp_path):
    facts = lfpae.compare(synthetic_npy, [], tmp_path / "out", codecs=["zstd"]).facts
    assert facts["answer"]["offer"]["exact"] and not facts["answer"]["unsafe"]


def test_thresholds_decide_what_is_safe(transform_model, synthetic_npy, capsys):
    words = ["evaluate", str(transform_model), str(synthetic_npy), "ratio=100"]
    assert main([*words, "--json"]) == 0 and json.loads(capsys.readouterr().out)["science"] is None
    assert main([*words, "science=true"]) == 0
    assert re.search("Not safe +local power: .*gamma −", capsys.readouterr().out)
    assert (
        main([*words, "science=true", "thresholds.power_db=99", "thresholds.event_uv=7", "--json"])
        == 0
    )
    science = json.loads(capsys.readouterr().out)["science"]
    assert "power" not in dict(unsafe(science)) and ("bursts", "gamma") in unsafe(science)
    assert main([*words, "thresholds.agreement=2"]) == 1
    assert "thresholds.agreement must be from 0 to 1" in capsys.readouterr().err


def test_the_page_warns_before_it_plots_and_finds_a_safe_rate(
    transform_model, longer, synthetic_npy, tmp_path
):
    given = {"train": synthetic_npy, "codecs": ["huffman"], "ratios": [100]}
    settings = {"thresholds.coherence": 0.1}
    result = lfpae.compare(longer, transform_model, tmp_path / "out", **given, settings=settings)
    found, page = result.facts["answer"], result.page.read_text("utf-8")
    picked = result.results[found["result"]]
    assert (picked["codec"], picked["asked_ratio"]) == ("transform", 100)
    assert (
        picked["science"]
        == lfpae.evaluate(
            transform_model, longer, ratio=100, science=True, settings=settings
        ).science
    )
    shown = re.search(
        r'<div class="stop" >(.*?)<p class="rest soft">', page.partition("<img")[0], re.S
    )[1]
    assert re.search(r"Coherence between channels</b>: [^<]*gamma.*?within 0.1 on", shown)
    mended = [verdict for mend in found["mends"] for verdict in mend["verdicts"]]
    assert len(mended) == len(found["unsafe"]) > 0
    for mend in found["mends"]:
        still = unsafe(result.results[mend["result"]]["science"])
        assert not still & {(each["analysis"], each["band"]) for each in mend["verdicts"]}
    assert all(not unsafe(each["science"]) for each in result.results if each["lossless"])


def test_a_codec_that_overshoots_its_one_ratio_is_not_dropped(
    no_page, longer, synthetic_npy, tmp_path
):
    louder = lfpae.open_recording(2 * next(longer.chunks(4000)), fs=2000, gain_uv=0.25)
    given = {"train": synthetic_npy, "codecs": ["klt_dct"], "ratios": [10]}
    result = lfpae.compare(louder, [], tmp_path / "out", **given)
    (first,) = (each for each in result.results if each["asked_ratio"] == 10)
    assert first["ratio"] < 8 and result.facts["advice"][0]["any"]["codec"] == "klt_dct"


@pytest.mark.parametrize(
    ("limit", "ruled_out"),
    [
        ({"latency_ms": 60}, {"zstd"}),
        ({"max_packet_bytes": 60}, {"zstd", "pca"}),
        ({"ram_kb": 0.001}, {"zstd", "pca", "transform"}),
    ],
)
def test_only_what_meets_the_limits_is_recommended(
    limit, ruled_out, no_page, transform_model, synthetic_npy, tmp_path
):
    given = {"codecs": ["zstd", "pca"], "ratios": [1.2], **limit}
    result = lfpae.compare(synthetic_npy, transform_model, tmp_path / "out", **given)
    finest = {each["codec"]: each for each in reversed(result.results)}
    assert {name for name, each in finest.items() if each["unmet_limits"] == [*limit]} == ruled_out
    found = result.facts["answer"]
    assert (found is None) == ("transform" in ruled_out)
    assert found is None or not result.results[found["result"]]["unmet_limits"]


def test_sz3_also_gets_its_trials_end_to_end(no_page, longer, tmp_path):
    trials = lfpae.open_recording(next(longer.chunks(12_000)).reshape(120, 100, 8), fs=2000)
    results = lfpae.compare(trials, [], tmp_path / "out", codecs=["sz3"], ratios=[6]).results
    best = {each["codec"]: each["sndr_db"] for each in results if each["asked_ratio"] == 6}
    assert best["sz3 (trials joined)"] > best["sz3"] + 1


def point(codec, bits, sndr_db, safe, implantable=True):
    verdicts = [{"analysis": "power", "band": "gamma", "safe": safe}]
    return {
        **dict.fromkeys(("latency_ms", "encoder_memory_bytes", "link_bits_per_second"), 1),
        **{"codec": codec, "variant": "", "settings": [], "asked_ratio": None, "given": True},
        **{"bits_per_sample": bits, "sndr_db": sndr_db, "local_sndr_db": sndr_db},
        **{"mean_squared_error": 1, "implantable": implantable, "unmet_limits": []},
        "science": {"verdicts": verdicts, "exact": False},
    }


def test_the_cheapest_lasting_mend_is_named():
    sweep = [
        point("a", bits, 20 + bits, safe)
        for bits, safe in ((1, False), (2, True), (3, False), (4, True))
    ]
    for results, mend in ((sweep, 3), ([*sweep, point("weighted", 1, 19, True)], 4)):
        assert [each["result"] for each in answer(results, advice(results, 1))["mends"]] == [mend]


@pytest.mark.parametrize(("offline_db", "picked"), [(22, "chip"), (30, "offline")])
def test_a_far_poorer_implantable_codec_is_not_the_answer(offline_db, picked):
    results = [point("chip", 1, 20, True), point("offline", 1, offline_db, True, implantable=False)]
    assert answer(results, advice(results, 1))["offer"]["codec"] == picked


def test_array65_at_200_warns_of_gamma_and_coherence(shared_data, tmp_path):
    train, test = (shared_data / "recordings" / f"array65-{part}.npy" for part in ("train", "test"))
    model = lfpae.train(
        train, tmp_path / "m", model="klt_dct", ratio=200, settings={"data.stop_s": 200}
    ).model
    science = lfpae.evaluate(model, test, science=True).science
    assert {("power", "gamma"), ("coherence", "gamma")} <= unsafe(science)
    assert science["decoding"]["outcome"] == "tie"
    assert np.isclose(science["bands"][4]["original_coherence"], 0.11, atol=0.01)
