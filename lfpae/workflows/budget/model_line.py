"""A model's line in a budget: its measured rate, and its simulated or assumed power."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, cast

import numpy as np

from lfpae import checks
from lfpae.codecs.base import Codec, EncodeOptions, encode_options
from lfpae.codecs.graph import GraphCodec
from lfpae.codecs.limits import fitted_options, options_for
from lfpae.codecs.linked import LinkCodec
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.hardware.budget.constants import Constants
from lfpae.hardware.budget.front_end import FrontEndPower
from lfpae.hardware.budget.signals import Signal
from lfpae.hardware.budget.spread import Drawn, Fixed, Peak, Spread, Unknown
from lfpae.link.load import LinkLoad
from lfpae.link.packet import framed_bytes
from lfpae.recordings.conditioning import is_broadband
from lfpae.recordings.recording import Recording
from lfpae.recordings.synthetic import synthetic_recording
from lfpae.reports.text import labelled
from lfpae.schema import parse
from lfpae.settings import Settings
from lfpae.workflows.common.encoder_memory import encoder_memory
from lfpae.workflows.common.encoding import encoded_blocks
from lfpae.workflows.common.provenance import was_trained_on
from lfpae.workflows.simulate import simulate

# Enough for a mean: only zero-skipping and the entropy coder's decisions depend on the data.
_SIMULATED_WINDOWS = 16
_FEW_RATES = 100


@dataclass(frozen=True)
class Sending:
    framing: bool
    buffer_windows: Annotated[int, checks.between(1, 10**9)]
    hardware: Literal["cortex_m4", "rtl"] | None


@dataclass(frozen=True)
class ModelLine:
    signal: Signal
    facts: dict[str, Any]
    notes: tuple[str, ...]


def model_line(
    model: Model, recording: Recording | None, settings: Settings, constants: Constants
) -> ModelLine:
    """Also gives the raw signal that the model compresses its rate and width, in `constants`."""
    raw = "raw_broadband" if is_broadband(model.signal.fs_hz) else "raw_lfp"
    constants.prefer(f"{raw}.sampling.fs_hz", model.signal.fs_hz, "the model's input")
    constants.prefer(f"{raw}.sampling.bits", model.signal.adc_bits, "the model's input")
    notes: list[str] = []
    if recording is None:
        rate, measured_on, synthetic = _stored_rate(model, settings["model"]["framing"])
    else:
        rate = _measured_rate(model, recording, settings, notes)
        measured_on, synthetic = recording.name, recording.info.synthetic
    processing_uw, processing_source, simulated = _processing(
        model, recording, constants, notes, settings
    )
    framing = "with" if settings["model"]["framing"] else "without"
    signal = Signal(
        name="model",
        title=f"Model: {model.name}",
        rate=rate,
        rate_basis="measured",
        rate_source=f"on {labelled(measured_on, synthetic)}, {framing} packet framing",
        front_end=FrontEndPower.from_constants(constants, model.codec.own_chip or raw),
        processing_uw=processing_uw,
        processing_source=processing_source,
        array_channels=model.signal.channels,
    )
    facts = {
        "name": model.name,
        "channels": model.signal.channels,
        "fs": model.signal.fs_hz,
        "model_synthetic": model.signal.synthetic,
        "recording": measured_on,
        "recording_notes": [] if recording is None else list(recording.notes),
        "synthetic": synthetic,
        "simulated": simulated,
        **encoder_memory(
            model, fitted_options(encode_options(settings), model.codec, model.signal)
        ),
    }
    return ModelLine(signal, facts, tuple(notes))


def _sent_bytes(codec: Codec, payload_bytes: int, framing: bool) -> int:
    """The longest payload is most often a block's first."""
    if framing and isinstance(codec, LinkCodec):
        return codec.framing(codec.with_own_link(EncodeOptions())).packet_bytes(0, payload_bytes)
    return framed_bytes(payload_bytes) if framing else payload_bytes


def _stored_rate(model: Model, framing: bool) -> tuple[Spread, str, bool]:
    """The rate on the model's test part, that part's name, and whether it is synthetic."""
    test, key = model.manifest.get("test"), "link_bytes" if framing else "payload_bytes"
    if not test or min(sent_bytes := cast(int, test.get(key, 0)), test["samples"]) <= 0:
        raise LfpaeError(
            f"{model.path or model.name} holds no measured rate. "
            "Give a recording to measure it on: lfpae budget MODEL REC"
        )
    mean_bps = 8 * sent_bytes * model.signal.fs_hz / test["samples"]
    largest = max(test.get("largest_packet_bytes") or 0, 0)
    subject = f"the test part of {test.get('recording')}", test["synthetic"]
    if model.codec.packet_bytes is not None:
        return Fixed(mean_bps), *subject
    # Older manifests lack the largest packet, and a test part of a window or two shows no peak.
    windows_hz = model.signal.fs_hz / model.codec.window_samples
    peak_bps = 8 * _sent_bytes(model.codec, largest, framing) * windows_hz if largest else 0
    return Peak(mean_bps, peak_bps) if peak_bps > mean_bps else Unknown(mean_bps), *subject


def _measured_rate(
    model: Model, recording: Recording, settings: Settings, notes: list[str]
) -> Spread:
    sending = parse(Sending, settings["model"], "model")
    buffered, total_bytes = sending.buffer_windows, 0
    # A segment's last window may be short of samples, which is no part of the spread.
    full_window_bytes: list[int] = []
    options = options_for(encode_options(settings), model.codec, recording)
    load = LinkLoad(model.codec, options, recording.fs_hz)
    for counts, block in encoded_blocks(model.codec, recording, options, "Measuring"):
        sizes = load.add(block, len(counts)) if sending.framing else list(map(len, block.packets))
        total_bytes += sum(sizes)
        full_window_bytes += sizes[: len(counts) // model.codec.window_samples]
    mean_bps = 8 * total_bytes * recording.fs_hz / recording.samples
    if not mean_bps:
        raise LfpaeError(f"The model sends nothing for {recording.name}. Give another recording.")
    notes += recording.notes
    if was_trained_on(model, recording):
        notes.append("The model was trained on this recording, so its rate may flatter it.")
    if model.codec.packet_bytes is not None:
        return Fixed(mean_bps)
    spans = len(full_window_bytes) // buffered
    if spans < _FEW_RATES:
        notes.append(
            f"The spread rests on {spans} packet sizes, or sums of them, which says little of rare "
            "overruns. Give a longer recording."
        )
    span_bytes = np.reshape(full_window_bytes[: spans * buffered], (spans, buffered)).sum(1)
    if spans < 2 or not span_bytes.any():
        return Unknown(mean_bps)
    return Drawn(span_bytes * (mean_bps / span_bytes.mean()))


def _processing(
    model: Model,
    recording: Recording | None,
    constants: Constants,
    notes: list[str],
    settings: Settings,
) -> tuple[float, str, dict[str, Any] | None]:
    """Microwatts a channel, their source, and the simulator's estimate if that is the source."""
    if constants.has(key := "model.processing.uw"):
        return constants.at_least_0(key), constants.source(key), None
    if chip := model.codec.own_chip:
        return constants.at_least_0(key := f"{chip}.processing.uw"), constants.source(key), None
    if not isinstance(model.codec, GraphCodec):
        pj_per_sample = constants.at_least_0(key := "model.unsimulated.pj_per_sample")
        notes.append(
            f"lfpae has no model of hardware for {model.name}, so its processing power is another "
            "circuit's. Set model.processing.uw if you know better."
        )
        return 1e-6 * pj_per_sample * model.signal.fs_hz, constants.source(key), None
    # Without its notes, which have been shown once.
    given = _stand_in(model) if recording is None else replace(recording, notes=())
    if (hardware := parse(Sending, settings["model"], "model").hardware) is not None:
        return _whole_encoder(model, given, constants, hardware, settings)
    try:
        facts = simulate(model, given, windows=_SIMULATED_WINDOWS).to_json()
    except LfpaeError as error:
        raise LfpaeError(
            f"The encoder's power cannot be simulated. {error}\n"
            "Run `lfpae simulate` with such settings, and give its µW a channel as "
            "model.processing.uw."
        ) from error
    notes.append(
        "The model's processing power counts operations in 45 nm CMOS, without clock or leakage. "
        "The other lines quote whole circuits, so the comparison favours the model."
    )
    if quoted := facts["quoted"]:
        notes.append(
            f"For this encoder, {quoted['source']} gives "
            f"{quoted['dynamic_power_uw'] / facts['channels']:.4g} µW a channel "
            f"({quoted['platform']}). Set model.processing.uw to use that."
        )
    on = "synthetic input" if recording is None else recording.name
    source = f"estimated from a simulation of {facts['target']} on {on}"
    return facts["estimated"]["channel_power_uw"], source, facts["estimated"]


def _whole_encoder(
    model: Model, recording: Recording, constants: Constants, hardware: str, settings: Settings
) -> tuple[float, str, dict[str, Any]]:
    """The clock is taken to stop between windows."""
    limits = {
        key: settings[key] for key in ("ratio", "link_kbps", "latency_ms", "max_packet_bytes")
    }
    facts = simulate(
        model, recording, hardware=hardware, windows=_SIMULATED_WINDOWS, **limits
    ).to_json()
    if "cycles" in facts:
        cycles = facts["cycles"] / (facts["channels"] * facts["window_samples"])
    else:
        cycles = facts["instructions_per_sample"] * facts["hardware"]["cycles_per_instruction"]
    key = f"model.{hardware}.pj_per_cycle"
    power_uw = 1e-6 * cycles * constants.at_least_0(key) * facts["fs"]
    source = f"{cycles:.3g} cycles a sample, simulated on the {facts['target']}, and {key}"
    return power_uw, source, {"cycles_per_sample": cycles, "channel_power_uw": power_uw}


def _stand_in(model: Model) -> Recording:
    """Synthetic counts, described as the model's own input so that nothing warns of a mismatch."""
    signal = model.signal
    seconds = _SIMULATED_WINDOWS * model.codec.window_samples / signal.fs_hz
    recording = synthetic_recording(seconds, signal.channels, signal.fs_hz)
    return replace(recording, info=replace(signal, synthetic=True), notes=())
