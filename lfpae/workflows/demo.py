"""The whole path on synthetic data: train, compress, decompress, score, draw and compare."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.files import PathLike, atomic_folder
from lfpae.metrics.scores import ScoreAccumulator, Scores
from lfpae.recordings.conditioning import to_lfp
from lfpae.recordings.npy_writer import write_npy
from lfpae.recordings.recording import Recording
from lfpae.recordings.split import split_in_time
from lfpae.recordings.synthetic import synthetic_recording
from lfpae.recordings.synthetic_trouble import with_trouble
from lfpae.reports.traces import draw_traces
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.common.inputs import open_source
from lfpae.workflows.compare import PAGE, checked_ratios, compare
from lfpae.workflows.compare.rivals import baselines
from lfpae.workflows.compress import compress
from lfpae.workflows.decompress import decompress
from lfpae.workflows.evaluate import EvaluateResult
from lfpae.workflows.train import train_model
from lfpae.workflows.train.unused_settings import warn_of_unused

FILES = {
    "model": "the model folder",
    "original.npy": "the synthetic test part, with events and a fault that training never saw",
    "compressed.lfpz": "that, compressed",
    "decoded.npy": "that, decompressed",
    "traces.png": "the best, median and worst channels, with their errors",
    "scores.json": "the scores",
    f"comparison/{PAGE}": "the model beside classical codecs. Open this in a browser",
}
# By these a later run knows that the folder is a demo's, and may replace it.
_MARKER, _FORMAT = "scores.json", "lfpae-demo"
_CHUNK_SAMPLES = 4096
_DRAWN_SAMPLES = 2000


@dataclass(frozen=True)
class DemoResult:
    path: Path
    test: EvaluateResult

    def to_json(self) -> dict[str, Any]:
        return {"out": str(self.path), "files": list(FILES), **self.test.to_json()}


def demo(out: PathLike | None = None, *, settings: Overrides | None = None) -> DemoResult:
    chosen = compose_settings("demo", settings)
    if chosen["quantize"]["method"] == "none":
        raise LfpaeError("The demo compresses, which a float model cannot. Leave out quantize=.")
    warn_of_unused(chosen, settings)
    rivals, trouble = chosen.pop("comparison"), chosen.pop("trouble")
    # Checked now, so that a slip does not cost the training.
    baselines(rivals["codecs"])
    checked_ratios(rivals["ratios"])
    path = Path(chosen["out"] if out is None else out)
    recording = to_lfp(synthetic_recording(**chosen["synthetic"], seed=chosen["seed"]))
    with atomic_folder(path, chosen["overwrite"], _MARKER, _FORMAT.encode()) as folder:
        model = train_model([recording], folder / "model", chosen, checkpoints_beside=path).model
        shares = chosen["data"]["split"]
        if trouble:
            recording = with_trouble(recording, split_in_time(recording, shares).test.samples)
        _save(split_in_time(recording, shares).test, folder / "original.npy")
        compressed = compress(model, folder / "original.npy", folder / "compressed.lfpz")
        decompress(compressed.path, folder / "decoded.npy")

        # From the files, so that the scores are those of what the user is left with.
        original, decoded = (
            open_source(folder / name, {"data": {}}) for name in ("original.npy", "decoded.npy")
        )
        test = EvaluateResult(_score(original, decoded), compressed.encoding)
        draw_traces(
            folder / "traces.png",
            next(original.chunks(_DRAWN_SAMPLES)),
            next(decoded.chunks(_DRAWN_SAMPLES)),
            original.info,
            test.scores.channel_sndr_db,
            title=f"{model.name} at ratio {test.rate.ratio:.0f}",
        )
        stored = {"format": _FORMAT, **test.to_json()}
        (folder / _MARKER).write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")
        # Without its path it goes by its design's name, and not by "model".
        entrant, split = replace(model, path=None), {"data.split": shares}
        named = replace(recording, name="the demo", notes=())
        compare(named, entrant, folder / "comparison", **rivals, settings=split)
    return DemoResult(path, test)


def _save(recording: Recording, path: Path) -> None:
    lengths = [segment.samples for segment in recording.segments]
    chunks = recording.chunks(_CHUNK_SAMPLES)
    write_npy(path, path.with_suffix(".json"), recording.info, lengths, chunks)


def _score(original: Recording, decoded: Recording) -> Scores:
    scores = ScoreAccumulator(original.info.channel_names)
    for pair in zip(original.chunks(_CHUNK_SAMPLES), decoded.chunks(_CHUNK_SAMPLES), strict=True):
        scores.update(*pair)
    return scores.result()
