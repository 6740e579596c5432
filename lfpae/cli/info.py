"""lfpae info"""

from lfpae.cli.command import Command
from lfpae.reports import text
from lfpae.reports.text import Facts, Row
from lfpae.workflows.info import InfoResult, info


def _recording_rows(facts: Facts) -> list[Row]:
    name = text.labelled(facts["recording"], facts["synthetic"])
    channels, *others = text.signal_rows(facts)
    stored = ("Stored as", facts["dtype"])
    return [("Recording", name), channels, text.names_row(facts), *others, stored]


def _model_rows(facts: Facts) -> list[Row]:
    rows = [("Model", _model_name(facts)), *text.signal_rows(facts)]
    if facts["started_from"]:
        rows.append(("Started from", _model_name(facts["started_from"])))
    rows += [("Trained on", _share(source)) for source in facts["trained_on"]]
    for calibration in facts["calibrations"]:
        kept = "; the old decoder was kept" if calibration["kept_old_decoder"] else ""
        rows.append(("Calibrated on", _share(calibration["calibrated_on"]) + kept))
    codec = ", ".join(f"{key} {value}" for key, value in facts["codec_facts"].items())
    rows.append(("Codec", codec))
    if test := facts["test"]:
        rows.append(("Scored on", text.labelled("the test part", test["synthetic"])))
        rows += [*text.score_rows(test), *text.encoding_rows(test)]
    return rows


def _share(source: Facts) -> str:
    name = text.labelled(source["name"], source["synthetic"])
    return f"{name}: {source['split']['train']:,} of {source['samples']:,} samples"


def _lfpz_rows(facts: Facts) -> list[Row]:
    return [
        ("Compressed", text.labelled(f"{facts['blocks']:,} blocks", facts["synthetic"])),
        ("Model", _model_name(facts)),
        *text.signal_rows(facts),
        text.ratio_row(facts),
        text.file_row(facts),
        *text.gap_rows(facts),
        *text.quality_rows(facts),
    ]


def _model_name(facts: Facts) -> str:
    return f"{text.model_name(facts)}, hash {facts['fingerprint'][:12]}"


def _rows(result: InfoResult) -> list[Row]:
    rows_of = {"recording": _recording_rows, "model": _model_rows, "lfpz": _lfpz_rows}
    label = "Source's note" if result.kind == "lfpz" else "Note"
    notes = [(label, note) for note in result.facts.get("notes", ())]
    return rows_of[result.kind](result.facts) + notes


COMMAND = Command(
    usage="PATH",
    description="Describe a recording, a model folder or a .lfpz, whose blocks are all checked.",
    paths=(1, 1),
    run=lambda given: info(given.paths[0], settings=given.overrides),
    rows=_rows,
)
