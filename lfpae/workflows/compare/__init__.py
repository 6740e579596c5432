"""Every codec on one test part: fit the baselines, sweep the rates, score, and write the report."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lfpae import checks
from lfpae.codecs.base import encode_options
from lfpae.container.model_folder import Model, ModelLike, load_model
from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.recordings.split import Split
from lfpae.reports.comparison import Comparison
from lfpae.reports.comparison_page import comparison_page
from lfpae.reports.comparison_text import channels_csv, results_csv, science_csv
from lfpae.science.verdicts import Thresholds
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.common.inputs import RecordingLike, paths_among
from lfpae.workflows.compare.contest import FORMAT, Contest
from lfpae.workflows.compare.inputs import open_parts, spooled
from lfpae.workflows.compare.limits import Limits
from lfpae.workflows.compare.measure import Bench
from lfpae.workflows.compare.rivals import baselines

PAGE = "index.html"
# By these a later run knows that the folder is a comparison, and may replace it.
_MARKER, _SIGNATURE = "results.json", FORMAT.encode()


@dataclass(frozen=True)
class CompareResult:
    path: Path
    facts: dict[str, Any] = field(repr=False)

    @property
    def page(self) -> Path:
        return self.path / PAGE

    @property
    def results(self) -> list[dict[str, Any]]:
        """One for each codec at each rate."""
        return self.facts["results"]

    @property
    def skipped(self) -> list[dict[str, Any]]:
        return self.facts["skipped"]

    def to_json(self) -> dict[str, Any]:
        return {"out": str(self.path), **self.facts}


def compare(
    recording: RecordingLike,
    models: ModelLike | Sequence[ModelLike],
    out: PathLike,
    *,
    train: RecordingLike | None = None,
    codecs: Sequence[str] | None = None,
    ratios: Sequence[float] | None = None,
    link_kbps: float | None = None,
    latency_ms: float | None = None,
    max_packet_bytes: int | None = None,
    ram_kb: float | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> CompareResult:
    """Score `models`, which may be [], and the baselines on one test part, and write the report.

    The baselines are fitted on the recording's training part. With `train` they are fitted on
    that one's, and all of `recording` is the test part. With `link_kbps`, each codec is also tried
    on that link. Only what meets it and the other three limits is recommended.
    """
    given_limits = vars(Limits(link_kbps, latency_ms, max_packet_bytes, ram_kb))
    chosen = compose_settings(
        "compare", settings, codecs=codecs, ratios=ratios, **given_limits, overwrite=overwrite
    )
    path, overwrite = Path(out), chosen["overwrite"]
    train = train if chosen["train"] is None else str(chosen["train"])
    given: list[Any] = list(models) if isinstance(models, list | tuple) else [models]
    rivals, asked = baselines(chosen["codecs"]), checked_ratios(chosen["ratios"])
    seed = checks.whole(chosen["seed"], "seed", 0, 2**32 - 1)
    limits, thresholds = (
        Limits.from_settings(chosen),
        Thresholds.from_settings(chosen["thresholds"]),
    )
    if not given and not rivals:
        raise LfpaeError("There is nothing to compare. Give a model, or leave out codecs=[].")
    refuse_overwriting_input(path, paths_among(recording, train, *given))
    check_output_folder(path, overwrite, _MARKER, _SIGNATURE)
    named = _by_name([load_model(model) for model in given], [rival.name for rival in rivals])
    parts = open_parts(recording, train, named, chosen)

    with atomic_folder(path, overwrite, _MARKER, _SIGNATURE) as folder, ExitStack() as spools:
        test = spools.enter_context(spooled(parts.split.test, folder))
        contest = Contest(Bench(test, limits, thresholds, seed), asked)
        contest.score_models(named)
        if rivals:
            fitting = (spools.enter_context(spooled(part, folder)) for part in parts.split[:2])
            contest.score_baselines(rivals, Split._make([*fitting, test]), chosen)
        contest.seek_safe_rates()
        comparison = contest.comparison(parts)
        _write(comparison, folder)
    return CompareResult(path, comparison.facts)


def checked_ratios(ratios: Sequence[Any]) -> list[float]:
    values = {checks.positive(ratio, "Each of ratios") for ratio in ratios}
    for ratio in values:
        encode_options({"ratio": ratio})
    return sorted(values)


def _by_name(models: Sequence[Model], taken: Sequence[str]) -> dict[str, Model]:
    """By folder, since several may be of one design."""
    named: dict[str, Model] = {}
    for model in models:
        name = stem = model.name if model.path is None else model.path.resolve().name
        number = 1
        while name in named or name in taken:
            number += 1
            name = f"{stem} ({number})"
        named[name] = model
    return named


def _write(comparison: Comparison, folder: Path) -> None:
    facts = comparison.facts
    texts = {
        _MARKER: json.dumps(facts, indent=1, allow_nan=False) + "\n",
        "results.csv": results_csv(facts),
        "channels.csv": channels_csv(facts),
        "science.csv": science_csv(facts),
        PAGE: comparison_page(comparison),
    }
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode("utf-8", "backslashreplace"))
