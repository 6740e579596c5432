"""Spike-band telemetry on one recording: what each codec sends, and what can be decoded from it."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lfpae.files import PathLike, atomic_folder, check_output_folder, refuse_overwriting_input
from lfpae.progress import log
from lfpae.settings import Overrides, compose_settings, override_names
from lfpae.workflows.common.inputs import paths_among
from lfpae.workflows.spikes.inputs import SpikesLike, open_spikes
from lfpae.workflows.spikes.plan import Plan
from lfpae.workflows.spikes.studies import Studies

FORMAT, REPORT, PAGE = "lfpae-spikes", "results.json", "index.html"
_MARKER = (REPORT, f'"{FORMAT}"'.encode())
_FOR_BROADBAND = ("data.", "front_end", "esa", "vary.front_end")


@dataclass(frozen=True)
class SpikesResult:
    # None unless a folder was asked for.
    path: Path | None
    facts: dict[str, Any] = field(repr=False)

    @property
    def rates(self) -> list[dict[str, Any]]:
        """One for each feature, codec and bin width."""
        return self.facts["rates"]

    @property
    def decoding(self) -> list[dict[str, Any]]:
        """One for each study, value and decoder."""
        return self.facts["decoding"]

    def to_json(self) -> dict[str, Any]:
        return {"out": None if self.path is None else str(self.path), **self.facts}


def analyse_spikes(
    recording: SpikesLike,
    out: PathLike | None = None,
    *,
    behaviour: PathLike | None = None,
    bins_ms: Sequence[float] | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> SpikesResult:
    """Bit rates and, given behaviour, decoding, for broadband or for a .npz of spike counts.

    `out` is a folder for the JSON and an HTML page.
    """
    chosen = compose_settings("spikes", settings, bins_ms=bins_ms, overwrite=overwrite)
    plan, path = Plan.from_settings(chosen), None if out is None else Path(out)
    behaviour = behaviour if chosen["behaviour"] is None else str(chosen["behaviour"])
    if path is not None:
        refuse_overwriting_input(path, paths_among(recording, behaviour))
        check_output_folder(path, chosen["overwrite"], *_MARKER)
    given = open_spikes(recording, None if behaviour is None else Path(behaviour), chosen)
    counts, broadband = given.counts, given.broadband
    notes = _idle_settings(settings) if broadband is None else list(broadband.notes)
    for note in notes:
        log.info("%s: %s", given.name, note)

    decoders, studies = plan.decoders_for(counts), Studies(given, plan)
    rates = studies.rates()
    facts = {
        "format": FORMAT,
        "recording": given.name,
        "synthetic": broadband is not None and broadband.info.synthetic,
        "channels": counts.channels,
        "seconds": counts.seconds,
        "bin_ms": counts.bin_ms,
        "spikes_per_second": int(counts.values.sum()) / counts.seconds / counts.channels,
        "front_end": None if given.front_end is None else asdict(given.front_end),
        "esa": None if broadband is None else asdict(plan.esa),
        "fit_share": plan.telemetry.fit_share,
        "rates": rates,
        "event_driven_wins_ms": _event_driven_wins(rates),
        "decoding_bin_ms": studies.decoding_bin_ms,
        "folds": plan.decoder_options.folds,
        "link_codec": plan.link_codec,
        "decoding": studies.decoding(decoders),
        "skipped": studies.skipped,
        "notes": notes,
    }
    if path is not None:
        _write(facts, path, chosen["overwrite"])
    return SpikesResult(path, facts)


def _idle_settings(settings: Overrides | None) -> list[str]:
    """A note, if settings for broadband came with counts."""
    idle = sorted(key for key in override_names(settings) if key.startswith(_FOR_BROADBAND))
    return [f"It holds counts, so setting {', '.join(idle)} changes nothing."] if idle else []


def _event_driven_wins(rates: Sequence[dict[str, Any]]) -> list[float] | None:
    """The bin widths at which an event-driven codec sends least; None unless both kinds ran."""
    counts = [row for row in rates if row["feature"] == "counts"]
    if len({row["event_driven"] for row in counts}) < 2:
        return None
    by_size = sorted(counts, key=lambda row: (row["payload_bytes"], row["event_driven"]))
    best = {row["bin_ms"]: row for row in reversed(by_size)}
    return sorted(bin_ms for bin_ms, row in best.items() if row["event_driven"])


def _write(facts: dict[str, Any], path: Path, overwrite: bool) -> None:
    from lfpae.reports.spikes_page import spikes_page

    texts = {REPORT: json.dumps(facts, indent=1, allow_nan=False) + "\n", PAGE: spikes_page(facts)}
    with atomic_folder(path, overwrite, *_MARKER) as folder:
        for name, text in texts.items():
            (folder / name).write_bytes(text.encode("utf-8", "backslashreplace"))
