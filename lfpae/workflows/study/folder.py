"""A study's folder: its report, its models, and what each finished job gave."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lfpae.errors import LfpaeError
from lfpae.files import atomic_files, check_output

FORMAT, REPORT, PAGE, TABLE = "lfpae-study", "results.json", "index.html", "results.csv"


def write_texts(texts: dict[Path, str]) -> None:
    with atomic_files(list(texts), overwrite=True) as partials:
        for partial, text in zip(partials, texts.values(), strict=True):
            partial.write_bytes(text.encode("utf-8", "backslashreplace"))


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return stored if isinstance(stored, dict) else {}


@dataclass(frozen=True)
class StudyFolder:
    path: Path

    def check(self, identity: str, overwrite: bool) -> None:
        """Refuses a folder that holds anything but this study. `overwrite` allows another study."""
        check_output(self.path / REPORT, overwrite=True)
        if not (self.path.is_dir() and any(self.path.iterdir())):
            return
        earlier = _read(self.path / REPORT)
        if earlier.get("format") != FORMAT:
            raise LfpaeError(f"{self.path} is neither empty nor a study. Choose another out=.")
        if earlier.get("identity") != identity and earlier.get("rows") and not overwrite:
            raise LfpaeError(
                f"{self.path} holds a study with other settings or data. Choose another out=, or "
                "add overwrite=true, which replaces its report and reuses its models."
            )

    def outcome(self, key: str) -> dict[str, Any]:
        """A job's `rows` and `seconds`, or its `error`; nothing if it has not ended."""
        return _read(self.path / "jobs" / f"{key}.json")

    def record(self, key: str, outcome: dict[str, Any]) -> None:
        write_texts({self.path / "jobs" / f"{key}.json": json.dumps(outcome)})
