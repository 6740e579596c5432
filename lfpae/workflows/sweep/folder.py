"""A sweep's folder: a model for each run, the table of them all, and the errors."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from lfpae.container.model_folder import MANIFEST, MANIFEST_SIGNATURE, load_model
from lfpae.container.stored_json import plain
from lfpae.errors import LfpaeError
from lfpae.files import atomic_files, check_output, check_output_folder
from lfpae.reports.sweep_table import sweep_csv
from lfpae.settings import flatten

TABLE_JSON, TABLE_CSV = "sweep.json", "sweep.csv"
_FORMAT = "lfpae-sweep"


@dataclass(frozen=True)
class SweepFolder:
    path: Path

    @classmethod
    def checked(cls, path: Path) -> Self:
        """Refuses a folder that holds anything but an earlier sweep."""
        check_output(path / TABLE_JSON, overwrite=True)
        table = path / TABLE_JSON
        ours = table.is_file() and _FORMAT.encode() in table.read_bytes()[:100]
        if path.is_dir() and any(path.iterdir()) and not ours:
            raise LfpaeError(f"{path} is neither empty nor an earlier sweep. Choose another out=.")
        return cls(path.absolute())

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    def model(self, name: str) -> Path:
        return self.path / name

    def scores(self, name: str, expected: dict[str, object]) -> dict[str, object] | None:
        """The test scores of the run's model, if it is whole and its manifest has `expected`."""
        try:
            manifest = load_model(self.model(name)).manifest
        except LfpaeError:
            return None
        stored = {key: manifest.get(key) for key in expected}
        same = _stated(stored) == _stated(plain(expected))
        return dict(manifest["test"] or {}) if same else None

    def check_room(self, name: str, expected: dict[str, object], overwrite: bool) -> None:
        if self.scores(name, expected):
            return
        if self.model(name).exists() and not overwrite:
            raise LfpaeError(
                f"{self.model(name)} is damaged, or was trained with other settings or data. "
                "Choose another out=, or add overwrite=true."
            )
        check_output_folder(self.model(name), overwrite, MANIFEST, MANIFEST_SIGNATURE)

    def _error_file(self, name: str) -> Path:
        return self.logs / f"{name}.error.txt"

    def record_error(self, name: str, message: str) -> None:
        self.logs.mkdir(exist_ok=True)
        self._error_file(name).write_text(message, "utf-8", "backslashreplace")

    def error(self, name: str) -> str | None:
        file = self._error_file(name)
        return file.read_text("utf-8") if file.is_file() else None

    def forget_error(self, name: str) -> None:
        self._error_file(name).unlink(missing_ok=True)

    def write_table(self, facts: dict[str, Any]) -> None:
        paths = [self.path / TABLE_JSON, self.path / TABLE_CSV]
        with atomic_files(paths, overwrite=True) as (as_json, as_csv):
            as_json.write_text(json.dumps({"format": _FORMAT, **facts}, indent=2) + "\n")
            as_csv.write_bytes(sweep_csv(facts["runs"]).encode(errors="backslashreplace"))


def _stated(entries: dict[str, object]) -> dict[str, object]:
    """A setting that a later release adds is null by default, and so changes nothing."""
    return {key: value for key, value in flatten(entries).items() if value is not None}
