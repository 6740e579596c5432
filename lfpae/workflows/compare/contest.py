"""Each codec at each of its rates, and the facts that come of it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from lfpae.codecs.base import EncodeOptions
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.progress import log
from lfpae.recordings.split import Split
from lfpae.reports.comparison import QUOTED, Comparison, Point, advice, link_advice
from lfpae.settings import Settings
from lfpae.workflows.common.signal_facts import signal_facts
from lfpae.workflows.compare.inputs import Parts, quietly
from lfpae.workflows.compare.measure import Bench
from lfpae.workflows.compare.rivals import Baseline, fit_baseline, link_ratio

FORMAT = "lfpae-comparison"
# A ratio this near to a model's own would only repeat its point.
_SAME_RATIO = 0.1
# Two models' own ratios this near are met at once.
_SAME_OWN_RATIO = 0.015
_LINK_MARGIN = 1.15


class Contest:
    """Gathers the points. A codec that fails is listed, and costs no other its place."""

    def __init__(self, bench: Bench, ratios: list[float]) -> None:
        self.bench, self._asked = bench, ratios
        self._own_ratios: list[float] = []
        self._points: list[Point] = []
        self._skipped: list[dict[str, Any]] = []

    def score_models(self, models: dict[str, Model]) -> None:
        swept = {}
        for name, model in models.items():
            log.info("Scoring %s.", name)
            identity = _identity(name, given=True)
            point = self._try(identity, partial(self.bench.measure, model, EncodeOptions()))
            if point is not None and not point.facts["lossless"] and point.facts["ratio"]:
                self._own_ratios.append(point.facts["ratio"])
                if model.codec.controls_rate:
                    swept[name] = point.facts["ratio"]
            if (link := self.bench.link) and model.codec.controls_rate:
                identity = _identity(name, given=True) | {
                    "variant": f"link_kbps={link.link_kbps:g}"
                }
                self._try(identity, partial(self.bench.measure, model, link))
        for name, own in swept.items():
            log.info("Sweeping the rate of %s.", name)
            for ratio in self._ratios():
                if not _is_near(ratio, [own], _SAME_OWN_RATIO):
                    measure = partial(self.bench.measure, models[name], EncodeOptions(ratio))
                    self._try(_identity(name, given=True, ratio=ratio), measure)

    def score_baselines(self, rivals: list[Baseline], split: Split, settings: Settings) -> None:
        def measure(identity: dict[str, Any]) -> Point:
            name, overrides, ratio = (identity[k] for k in ("codec", "settings", "asked_ratio"))
            model = fit_baseline(name, overrides, ratio, split, settings)
            return self.bench.measure(model, EncodeOptions(), identity)

        for number, rival in enumerate(rivals, 1):
            log.info("Fitting and scoring %s (%d of %d).", rival.name, number, len(rivals))
            ratios: Sequence[float | None] = self._ratios() if rival.by_ratio else [None]
            if rival.by_ratio and self.bench.link is not None:
                ratios = sorted([*self._ratios(), *self._link_ratios(rival, split)])
            if not ratios:
                self._skip(_identity(rival.name), LfpaeError("It needs a rate. Set ratios=."))
            for overrides in rival.variants:
                for ratio in ratios:
                    self._try(_identity(rival.name, overrides=overrides, ratio=ratio), measure)

    def _link_ratios(self, rival: Baseline, split: Split) -> list[float]:
        """A baseline's step is fixed, so a second ratio leaves room for a louder test part."""
        assert self.bench.link is not None
        try:
            ratio = link_ratio(rival.name, self.bench.link.link_kbps, split.train)
        except LfpaeError as error:
            self._skip(_identity(rival.name), error)
            return []
        return [float(f"{ratio * margin:.4g}") for margin in (1, _LINK_MARGIN)]

    def _ratios(self) -> list[float]:
        """Each model's own, so that all meet at equal bits, and those asked for."""
        owns: list[float] = []
        for own in self._own_ratios:
            if not _is_near(own, owns, _SAME_OWN_RATIO):
                owns.append(float(f"{own:.4g}"))
        return sorted([*owns, *(r for r in self._asked if not _is_near(r, owns, _SAME_RATIO))])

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
        budgets = [16 / ratio for ratio in self._ratios()]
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
            "advice": [advice(results, bits) for bits in budgets],
            "link": link_advice(results, bench.link.link_kbps, bench.link.latency_ms)
            if bench.link
            else None,
            "bands_hz": [list(band) for band in bench.spectra.bands],
            "classifier": bench.classifier_facts(),
            "results": results,
            "skipped": self._skipped,
            "quoted": [dict(figure) for figure in QUOTED],
        }
        return Comparison(facts, points, test.info, bench.trace, bench.spectra.frequencies_hz)


def _is_near(ratio: float, others: Sequence[float], tolerance: float) -> bool:
    return any(math.isclose(ratio, other, rel_tol=tolerance) for other in others)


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
