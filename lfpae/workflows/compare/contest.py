"""Each codec at each of its rates, and the facts that come of it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from operator import itemgetter
from typing import Any

from lfpae.codecs.base import EncodeOptions
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.progress import log, quietly
from lfpae.recordings.split import Split
from lfpae.reports.answer import answer
from lfpae.reports.comparison import (
    BUDGET_SLACK,
    EXTRAPOLATION,
    QUOTED,
    Comparison,
    Point,
    advice,
    link_advice,
)
from lfpae.reports.text import Facts
from lfpae.settings import Settings
from lfpae.workflows.common.signal_facts import signal_facts
from lfpae.workflows.compare.inputs import Parts, joined
from lfpae.workflows.compare.measure import Bench
from lfpae.workflows.compare.ratios import Ratios
from lfpae.workflows.compare.rivals import Baseline, fit_baseline, link_ratio

FORMAT = "lfpae-comparison"
_LINK_MARGIN = 1.15
_JOINED = " (trials joined)"
# With no budget, every result is within it.
_ANY_RATIO = 0.01
# A sweep that cannot be carried to a budget gets further points, which aim this far past it.
_MOST_NEIGHBOURS, _PAST_THE_BUDGET = 3, 1.05
# In search of a safe rate, each ratio is this many times lower than the last.
_SAFE_RATE_STEP, _LOWEST_RATIO = 4, 3

# Measures one codec at a ratio.
Sweep = Callable[[float], Point | None]


class Contest:
    """Gathers the points. A codec that fails is listed, and costs no other its place."""

    def __init__(self, bench: Bench, ratios: list[float]) -> None:
        self.bench, self._ratios = bench, Ratios(ratios)
        self._points: list[Point] = []
        self._sweeps: dict[str, Sweep] = {}
        self._skipped: list[dict[str, Any]] = []

    def score_models(self, models: dict[str, Model]) -> None:
        def at_ratio(name: str, ratio: float) -> Point | None:
            measure = partial(self.bench.measure, models[name], EncodeOptions(ratio))
            return self._try(_identity(name, given=True, ratio=ratio), measure)

        swept = {}
        for name, model in models.items():
            log.info("Scoring %s.", name)
            identity = _identity(name, given=True)
            point = self._try(identity, partial(self.bench.measure, model, EncodeOptions()))
            if point is not None and not point.facts["lossless"] and point.facts["ratio"]:
                self._ratios.own.append(point.facts["ratio"])
                if model.codec.controls_rate:
                    swept[name] = point.facts["ratio"]
            if (link := self.bench.limits.link) and model.codec.controls_rate:
                identity = identity | {"variant": f"link_kbps={link.link_kbps:g}"}
                self._try(identity, partial(self.bench.measure, model, link))
        for name, own in swept.items():
            log.info("Sweeping the rate of %s.", name)
            self._sweep(name, partial(at_ratio, name), self._ratios.apart_from(own))

    def score_baselines(self, rivals: list[Baseline], split: Split, settings: Settings) -> None:
        def at_ratio(
            name: str, overrides: Sequence[str], join: bool, ratio: float | None
        ) -> Point | None:
            def measure(identity: dict[str, Any]) -> Point:
                parts = Split._make(map(joined, split)) if join else split
                model = fit_baseline(name, overrides, ratio, parts, settings)
                return self.bench.measure(model, EncodeOptions(), identity, join)

            return self._try(
                _identity(name + _JOINED * join, overrides=overrides, ratio=ratio), measure
            )

        for number, rival in enumerate(rivals, 1):
            log.info("Fitting and scoring %s (%d of %d).", rival.name, number, len(rivals))
            ratios = self._ratios.at_most(rival.most_points)
            if rival.by_ratio and self.bench.limits.link:
                ratios = sorted([*ratios, *self._link_ratios(rival, split)])
            if rival.by_ratio and not ratios:
                self._skip(_identity(rival.name), LfpaeError("It needs a rate. Set ratios=."))
            joins = {False, rival.join_trials and len(split.test.segments) > 1}
            for join, overrides in product(sorted(joins), rival.variants):
                measure = partial(at_ratio, rival.name, overrides, join)
                if rival.by_ratio:
                    self._sweep(rival.name + _JOINED * join, measure, ratios)
                else:
                    measure(None)

    def _sweep(self, name: str, measure: Sweep, ratios: Sequence[float]) -> None:
        """A codec that misses the first or last budget gets a neighbour beyond it."""
        self._sweeps[name] = measure
        asked = [point for point in map(measure, ratios) if point and point.facts["ratio"]]
        if not asked or not (budgets := self._ratios.all()):
            return
        for point, budget, sign in ((asked[-1], budgets[-1], 1), (asked[0], budgets[0], -1)):
            ratio = point.facts["asked_ratio"]
            # A fixed step's rate follows the ratio asked only loosely, so each try goes further.
            for power in range(1, _MOST_NEIGHBOURS + 1):
                reached = [p.facts["ratio"] for p in self._points if p.facts["codec"] == name]
                miss = min((budget / each) ** sign for each in reached)
                ratio *= (miss * _PAST_THE_BUDGET) ** (sign * power)
                if miss <= (EXTRAPOLATION if len(reached) > 1 else BUDGET_SLACK) or ratio < 1:
                    break
                if not (found := measure(float(f"{ratio:.3g}"))) or found.facts["ratio"] in reached:
                    break

    def seek_safe_rates(self) -> None:
        """Tries the recommended codec at lower and lower ratios, while it spoils anything."""
        results = [point.facts for point in self._points]
        if not (found := self._answer(results)):
            return
        name = found["offer"]["codec"]
        finest = max((r for r in results if r["codec"] == name), key=itemgetter("bits_per_sample"))
        ratio = finest["ratio"] or 0
        while name in self._sweeps and (ratio := ratio / _SAFE_RATE_STEP) >= _LOWEST_RATIO:
            if all(verdict["safe"] is not False for verdict in finest["science"]["verdicts"]):
                return
            if (point := self._sweeps[name](float(f"{ratio:.2g}"))) is None:
                return
            if point.facts["ratio"] > 2 * ratio:  # A cap holds it back.
                self._points.remove(point)
                return
            finest = point.facts

    def _answer(self, results: Sequence[Facts]) -> dict[str, Any] | None:
        limits = self.bench.limits
        if limits.link:
            return answer(results, link_advice(results, limits.link_kbps, limits.latency_ms))
        return answer(results, advice(results, 16 / (self._answer_ratio() or _ANY_RATIO)))

    def _answer_ratio(self) -> float | None:
        """None on a link, or where nothing aims at a ratio."""
        aims = (self._sweeps or self._ratios.own) and not self.bench.limits.link
        return self._ratios.opening() if aims else None

    def _link_ratios(self, rival: Baseline, split: Split) -> list[float]:
        """A baseline's step is fixed, so a second ratio leaves room for a louder test part."""
        try:
            ratio = link_ratio(rival.name, self.bench.limits.link_kbps, split.train)
        except LfpaeError as error:
            self._skip(_identity(rival.name), error)
            return []
        return [float(f"{ratio * margin:.4g}") for margin in (1, _LINK_MARGIN)]

    def _try(
        self, identity: dict[str, Any], measure: Callable[[dict[str, Any]], Point]
    ) -> Point | None:
        try:
            with quietly():
                self._points.append(measure(identity))
        except Exception as error:  # A library may raise anything.
            self._skip(identity, error)
            return None
        return self._points[-1]

    def _skip(self, identity: dict[str, Any], error: Exception) -> None:
        reason = " ".join((str(error) if isinstance(error, LfpaeError) else repr(error)).split())
        name, variant = identity["codec"], identity["variant"]
        for entry in self._skipped:
            if (entry["codec"], entry["reason"]) == (name, reason):
                entry["variants"].append(variant)
                return
        install = error.install if isinstance(error, MissingLibraryError) else None
        entry = {"codec": name, "variants": [variant], "reason": reason, "install": install}
        self._skipped.append(entry)

    def comparison(self, parts: Parts) -> Comparison:
        if not self._points:
            first = self._skipped[0]
            raise LfpaeError(f"No codec gave a result. {first['codec']}: {first['reason']}")
        names = list(dict.fromkeys(point.facts["codec"] for point in self._points))
        points = _distinct(self._points)
        points.sort(key=lambda p: (names.index(p.facts["codec"]), -p.facts["bits_per_sample"]))
        results, bench = [point.facts for point in points], self.bench
        train, _, test = parts.split
        limits, spectra = bench.limits, bench.survey.spectra
        advised = [advice(results, 16 / ratio) for ratio in self._ratios.all()]
        facts = {
            "format": FORMAT,
            "recording": test.name,
            "whole_recording": parts.separate,
            **signal_facts(test.info, [segment.samples for segment in test.segments]),
            "fitted_on": {
                "recording": train.name,
                "seconds": train.samples / train.fs_hz,
                "synthetic": train.info.synthetic,
            },
            "notes": list(test.notes),
            "warnings": list(parts.warnings),
            "limits": vars(limits),
            "thresholds": vars(bench.survey.limits),
            "answer": self._answer(results),
            "answer_ratio": self._answer_ratio(),
            "advice": [entry | {"answer": answer(results, entry)} for entry in advised],
            "link": limits.link and link_advice(results, limits.link_kbps, limits.latency_ms),
            "bands_hz": [list(band) for band in spectra.bands],
            "classifier": bench.classifier_facts(),
            "results": results,
            "skipped": self._skipped,
            "quoted": [dict(figure) for figure in QUOTED],
        }
        return Comparison(facts, points, test.info, spectra.frequencies_hz)


def _distinct(points: Sequence[Point]) -> list[Point]:
    """Ratios beyond a codec's reach all give one result. The ratio nearest to it is kept."""

    def miss(point: Point) -> float:
        return abs((point.facts["asked_ratio"] or 0) * point.facts["bits_per_sample"] - 16)

    kept: dict[tuple[Any, ...], Point] = {}
    for point in sorted(points, key=miss):
        facts = point.facts
        result = facts["payload_bytes"], facts["mean_squared_error"], facts["asked_ratio"] is None
        kept.setdefault((facts["codec"], *facts["settings"], *result), point)
    return list(kept.values())


def _identity(
    name: str, *, given: bool = False, overrides: Sequence[str] = (), ratio: float | None = None
) -> dict[str, Any]:
    words = [line.removeprefix("model.") for line in overrides]
    return {
        "codec": name,
        "variant": " ".join(words if ratio is None else [*words, f"ratio={ratio:g}"]),
        "given": given,
        "settings": list(overrides),
        "asked_ratio": ratio,
    }
