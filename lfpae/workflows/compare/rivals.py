"""The baselines: each conf/model file with a `compare` key, fitted at the points that it lists."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from omegaconf import OmegaConf

from lfpae.codecs.fitting import FitJob
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.families import family_of
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import Split
from lfpae.settings import Settings, compose_settings, config_file, group_choices
from lfpae.workflows.common.link_ratio import for_the_fit


@dataclass(frozen=True)
class Baseline:
    name: str
    # The overrides of each point to try.
    variants: tuple[tuple[str, ...], ...]
    # Whether each variant is fitted for every ratio.
    by_ratio: bool
    # For one that is slow to fit: at how many of the ratios.
    most_points: int | None = None
    # Whether it is also tried on the trials end to end.
    join_trials: bool = False


def baselines(names: Any = None) -> list[Baseline]:
    """Those named by `codecs=`; all for None."""
    found = {}
    for name in group_choices("train")["model"]:
        config: Any = OmegaConf.to_container(OmegaConf.load(str(config_file(f"model/{name}"))))
        if plan := config.get("compare"):
            variants = tuple(map(tuple, plan.get("variants") or [[]]))
            extras = plan.get("most_points"), bool(plan.get("join_trials"))
            found[name] = Baseline(name, variants, bool(plan.get("by_ratio")), *extras)
    if names is None:
        return list(found.values())
    wanted = dict.fromkeys(map(str, names if isinstance(names, list) else [names]))
    for name in wanted:
        if name not in found:
            raise LfpaeError(
                f"There is no baseline {name!r}. Choose codecs= from: {', '.join(found)}.\n"
                "For a learned codec, train it and give its folder after the recording."
            )
    return [found[name] for name in wanted]


def fit_baseline(
    name: str, overrides: Sequence[str], ratio: float | None, split: Split, shared: Settings
) -> Model:
    """What `lfpae train` would store, in memory. `shared` holds compare's own settings."""
    settings = _settings(name, tuple(overrides))
    settings = settings | {"seed": shared["seed"], "data": settings["data"] | shared["data"]}
    if ratio is not None:
        settings["ratio"] = ratio
    with TemporaryDirectory() as folder:
        job = FitJob(split.train, split.validation, settings, Path(folder))
        fitted = family_of(settings).run(job)
    return Model(None, {"name": name}, fitted.codec.save(), split.train.info)


def link_ratio(name: str, link_kbps: float | None, recording: Recording) -> float:
    """The one at which its packets fill the link."""
    return for_the_fit(_settings(name, ()) | {"link_kbps": link_kbps}, recording)["ratio"]


def _settings(name: str, overrides: tuple[str, ...]) -> Settings:
    return compose_settings("train", [f"model={name}", *overrides])
