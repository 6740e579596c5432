"""Estimate each signal's power, and how many of its channels an implant can send."""

from dataclasses import asdict, dataclass, field
from typing import Annotated, Any

from lfpae.checks import between
from lfpae.container.model_folder import ModelLike, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.hardware.budget.constants import Constant, Constants
from lfpae.hardware.budget.implant import Implant
from lfpae.hardware.budget.signals import (
    RAW_TITLES,
    SPIKE_BAND_TITLES,
    Signal,
    published_signal,
    raw_signal,
    spike_band_signal,
)
from lfpae.hardware.budget.spread import DRAWS
from lfpae.schema import parse
from lfpae.settings import Overrides, compose_settings, override_names
from lfpae.workflows.common.inputs import RecordingLike, open_for_model


@dataclass(frozen=True)
class Questions:
    # The draws cannot tell a smaller probability from none.
    max_overrun: Annotated[float, between(1 / DRAWS, 0.5)]
    channels: Annotated[int, between(1, 10**9)] | None


@dataclass(frozen=True)
class BudgetLine:
    """One signal. Rates and powers are for a channel, and counts are of whole arrays."""

    title: str
    bps: float
    rate_basis: str
    rate_source: str
    amplifier_uw: float
    amplifier_floor_uw: float | None
    adc_uw: float
    processing_uw: float
    processing_source: str
    radio_uw: float
    channel_uw: float
    array_channels: int
    heat_channels: int
    link_channels: int
    channels: int
    arrays: int
    limit: str
    spread: str
    safe_channels: int | None
    # The last three are at this count: `channels`, unless the user asked about another.
    at_channels: int
    total_mw: float
    total_mbps: float
    overrun_chance: float | None


@dataclass(frozen=True)
class BudgetResult:
    """An estimate. `signals` has a line for each of `raw_lfp`, `model`, `spike_counts` and more."""

    preset: str
    max_overrun: float
    signals: dict[str, BudgetLine]
    notes: tuple[str, ...]
    _implant: Implant = field(repr=False)
    _model: dict[str, Any] | None = field(repr=False)
    _constants: dict[str, Constant] = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "estimate": True,
            "preset": self.preset,
            **asdict(self._implant),
            "max_overrun": self.max_overrun,
            "model": self._model,
            "signals": {name: asdict(line) for name, line in self.signals.items()},
            "constants": {name: asdict(value) for name, value in self._constants.items()},
            "notes": list(self.notes),
        }


def budget(
    model: ModelLike | None = None,
    recording: RecordingLike | None = None,
    *,
    preset: str | None = None,
    channels: int | None = None,
    settings: Overrides | None = None,
) -> BudgetResult:
    """Set raw LFP, the model and the spike-band signals side by side, under one set of limits.

    The model's rate is that of its test part, or is measured on `recording` with its spread.
    """
    chosen = compose_settings("budget", settings, preset=preset, channels=channels)
    given = override_names(settings)
    _refuse_idle_settings(given, model is not None, recording is not None)
    asked = parse(Questions, chosen)
    constants = Constants(chosen, given)
    implant = Implant.from_constants(constants)
    own = None
    if model is not None:
        # The simulator is slow to import, and only a model needs it.
        from lfpae.workflows.budget.model_line import model_line

        loaded = load_integer_model(model)
        opened = None if recording is None else open_for_model(recording, chosen, loaded)
        own = model_line(loaded, opened, chosen, constants)
    signals = [
        *(raw_signal(constants, name) for name in RAW_TITLES),
        *([own.signal] if own else []),
        published_signal(constants, str(chosen["published"]["title"])),
        *(spike_band_signal(constants, name) for name in SPIKE_BAND_TITLES),
    ]
    notes = list(own.notes if own else ())
    if implant.static_uw >= implant.heat_uw:
        notes.append("The static power alone reaches the heat limit, so no channel fits.")
    if unused := constants.unused_overrides():
        notes.append(f"Nothing here depends on {', '.join(unused)}, so setting it changes nothing.")
    return BudgetResult(
        preset=str(chosen["preset_name"]),
        max_overrun=asked.max_overrun,
        signals={signal.name: _line(signal, implant, asked) for signal in signals},
        notes=tuple(notes),
        _implant=implant,
        _model=own.facts if own else None,
        _constants=constants.used,
    )


def _refuse_idle_settings(given: set[str], has_model: bool, has_recording: bool) -> None:
    if has_recording and not has_model:
        raise LfpaeError("A recording is for measuring a model's rate. Give the model too.")
    for key in sorted(given):
        measures = key in ("ratio", "max_packet_bytes", "model.buffer_windows")
        if not has_recording and (measures or key.startswith("data.")):
            raise LfpaeError(f"{key} applies to a recording. Give one: lfpae budget MODEL REC")
        if not has_model and key.startswith("model."):
            raise LfpaeError(f"{key} applies to a model. Give one: lfpae budget MODEL")


def _line(signal: Signal, implant: Implant, asked: Questions) -> BudgetLine:
    channels, array = implant.channels(signal), signal.array_channels
    at_channels = channels if asked.channels is None else -(-asked.channels // array) * array
    return BudgetLine(
        title=signal.title,
        bps=signal.channel_bps,
        rate_basis=signal.rate_basis,
        rate_source=signal.rate_source,
        **asdict(signal.front_end),
        processing_uw=signal.processing_uw,
        processing_source=signal.processing_source,
        radio_uw=implant.radio_uw(signal),
        channel_uw=implant.channel_uw(signal),
        array_channels=array,
        heat_channels=implant.heat_channels(signal),
        link_channels=implant.link_channels(signal),
        channels=channels,
        arrays=channels // array,
        limit=implant.binding_limit(signal),
        spread=signal.rate.kind,
        safe_channels=implant.safe_channels(signal, asked.max_overrun),
        at_channels=at_channels,
        total_mw=implant.total_uw(signal, at_channels) / 1e3,
        total_mbps=at_channels * signal.channel_bps / 1e6,
        overrun_chance=implant.overrun_chance(signal, at_channels),
    )
