"""The studies of Krishna et al.: convolutional autoencoders."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from lfpae.errors import LfpaeError
from lfpae.recordings.recording import Recording, SignalInfo
from lfpae.recordings.selection import with_channels
from lfpae.workflows.study.design import Job, Row, Study
from lfpae.workflows.study.runs import Runs

_KEYS = ("sndr_db_monkey_k", "r2_monkey_k", "sndr_db_monkey_l", "r2_monkey_l")
# Tables III and IV, by the model, its pruning and the percent pruned.
_QUOTED = {
    ("ds_cae1", "stochastic", 0): (22.72, 0.81, 27.71, 0.94),
    ("ds_cae1", "stochastic", 25): (22.78, 0.82, 27.55, 0.94),
    ("ds_cae1", "stochastic", 50): (22.70, 0.81, 27.55, 0.94),
    ("ds_cae1", "stochastic", 75): (22.61, 0.81, 27.43, 0.94),
    ("ds_cae1", "magnitude", 25): (22.75, 0.81, 27.78, 0.94),
    ("ds_cae1", "magnitude", 50): (22.69, 0.81, 27.78, 0.94),
    ("ds_cae1", "magnitude", 75): (22.38, 0.80, 27.61, 0.94),
    ("ds_cae1", "on both monkeys", 75): (22.28, 0.79, 27.08, 0.93),
    ("mobilenet_cae 0.25×", "stochastic", 0): (23.72, 0.85, 28.40, 0.95),
    ("mobilenet_cae 0.25×", "stochastic", 25): (24.33, 0.87, 28.63, 0.95),
    ("mobilenet_cae 0.25×", "stochastic", 50): (24.18, 0.87, 28.48, 0.95),
    ("mobilenet_cae 0.25×", "stochastic", 75): (24.37, 0.87, 28.49, 0.95),
    ("mobilenet_cae 1×", "stochastic", 25): (25.23, 0.90, 28.22, 0.95),
    ("mobilenet_cae 1×", "stochastic", 50): (25.22, 0.89, 28.24, 0.95),
    ("mobilenet_cae 1×", "stochastic", 75): (25.05, 0.89, 28.27, 0.95),
}
_PERCENTS = (0, 25, 50, 75)


def _quoted(model: str, method: str, percent: int) -> dict[str, float]:
    return dict(zip(_KEYS, _QUOTED.get((model, method, percent), ()), strict=False))


def _percents(runs: Runs) -> list[int]:
    return [percent for percent in _PERCENTS if percent in runs.settings["pruned_percents"]]


def _architecture(runs: Runs) -> Iterator[Job]:
    def job(label: str, percent: int, changes: dict[str, float]) -> Job:
        case, quoted = (
            {"model": label, "pruned_percent": percent},
            _quoted(label, "stochastic", percent),
        )
        return runs.job(case, label.split()[0], changes | {"prune.percent": percent}, quoted)

    percents, in_full = _percents(runs), runs.settings["schedule"] == "paper"
    yield from (job(model, percent, {}) for model in ("ds_cae1", "ds_cae2") for percent in percents)
    # A step of the narrowest costs ten of DS-CAE1's.
    for width in (0.25, 0.5, 0.75, 1.0) if in_full else (0.25,):
        for percent in percents if in_full else percents[-1:]:
            yield job(f"mobilenet_cae {width:g}×", percent, {"model.width": width})


def _pruning(runs: Runs) -> Iterator[Job]:
    for percent in _percents(runs):
        for method in ("stochastic", "magnitude") if percent else ("stochastic",):
            case, quoted = (
                {"pruning": method, "pruned_percent": percent},
                _quoted("ds_cae1", method, percent),
            )
            yield runs.job(case, "ds_cae1", {"prune": method, "prune.percent": percent}, quoted)


def _halves(recording: Recording) -> list[Recording]:
    """The array's two halves, to stand in for two subjects."""
    if not (count := recording.channels // 2):
        raise LfpaeError(f"{recording.name} has one channel. Give a second subject's recording.")
    info = recording.info
    same = SignalInfo(info.fs_hz, info.channel_names[:count], synthetic=info.synthetic)
    return [
        replace(with_channels(recording, range(first, first + count)), info=same, name=name)
        for name, first in (("the first half", 0), ("the second half", count))
    ]


def _subjects(runs: Runs) -> Iterator[Job]:
    first, second = runs.lfp if len(runs.lfp) > 1 else _halves(runs.lfp[0])
    usual = runs.network("ds_cae1", {})
    seconds = runs.seconds(usual) * first.channels / runs.lfp[0].channels
    papers = {"the second alone": "stochastic", "both": "on both monkeys"}

    def work(label: str, recordings: list[Recording], fraction: object = None) -> list[Row]:
        settings = (
            usual if fraction is None else runs.network("ds_cae1", {"data.fraction": fraction})
        )
        models = {label: runs.train(settings, recordings)}
        if recordings == [first]:
            tuning = runs.network("ds_cae1", {"data.fraction": 0.05})
            models["the first, then 5% of the second"] = runs.train(tuning, [second], models[label])
        case = {"scored_on": second.name}
        return [
            Row(
                {"trained_on": name} | case,
                runs.scores(model, second),
                _quoted("ds_cae1", papers.get(name, ""), 75),
            )
            for name, model in models.items()
        ]

    for label, recordings, fraction in (
        ("the second alone", [second], None),
        ("the first alone", [first], None),
        ("both", [first, second], None),
        ("the first and 5% of the second", [first, second], [1, 0.05]),
    ):
        yield Job(
            label,
            partial(work, label, recordings, fraction),
            seconds * (1 + (recordings == [first])),
        )


_study = partial(
    Study,
    paper="Krishna et al., Neural Signal Compression using RAMAN tinyML Accelerator",
    takes="LFP",
    trains=True,
)
STUDIES = (
    _study(
        "architecture",
        shows="Figure 7: fidelity by network and pruning",
        finding="DS-CAE1, pruned by 75%, comes near to MobileNets of many times its size.",
        jobs=_architecture,
        chart=("pruned_percent", "sndr_db"),
    ),
    _study(
        "pruning",
        shows="Table III: stochastic against magnitude pruning of DS-CAE1",
        finding="The two score nearly alike, and stochastic pruning stores no indices.",
        jobs=_pruning,
        chart=("pruned_percent", "sndr_db"),
    ),
    _study(
        "subjects",
        shows="Table IV: DS-CAE1 trained on one subject or on two",
        takes="LFP of two subjects; given one, its array's halves stand in for them",
        finding="Training on both costs little. With 5% of the second, its SNDR is 7 to 8% lower.",
        jobs=_subjects,
        most_recordings=2,
    ),
)
