"""The settings of `lfpae spikes`, checked before any long work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from lfpae import checks
from lfpae.checks import Choices, Positive, Probability, Seed
from lfpae.errors import LfpaeError
from lfpae.schema import checked
from lfpae.settings import Settings, flatten
from lfpae.spikes.binned import Binned
from lfpae.spikes.codecs import MAX_SYMBOLS, SPIKE_CODECS, CodecOptions
from lfpae.spikes.decoders import DIRECTION_DECODERS, VELOCITY_DECODERS, DecoderOptions
from lfpae.spikes.esa import Esa
from lfpae.spikes.front_end import FrontEnd
from lfpae.spikes.telemetry import Telemetry

_DECODERS = (*VELOCITY_DECODERS, *DIRECTION_DECODERS)
_Symbols = Annotated[int, checks.between(2, MAX_SYMBOLS)]


@dataclass(frozen=True)
class Plan:
    bins_ms: tuple[float, ...]
    codecs: tuple[str, ...]
    telemetry: Telemetry
    esa: Esa
    # None for all that suit the behaviour.
    decoders: tuple[str, ...] | None
    decoder_options: DecoderOptions
    decoding_bin_ms: float
    # By study, such as "packet_loss" or "front_end.bits".
    vary: dict[str, list[Any]]
    link_codec: str
    seed: int

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        if not 0 < settings["fit_share"] < 1:
            raise checks.refusal("fit_share", "between 0 and 1", settings["fit_share"])
        codecs, decoders = settings["codecs"], settings["decoders"]
        bins_ms = checked(Choices[Positive], settings["bins_ms"], "bins_ms")
        front_end = FrontEnd.from_settings(settings["front_end"])
        return cls(
            bins_ms=tuple(sorted(set(bins_ms))),
            codecs=_chosen(SPIKE_CODECS if codecs is None else codecs, SPIKE_CODECS, "codecs"),
            telemetry=Telemetry(
                CodecOptions.from_settings(settings["spike_codec"]),
                settings["fit_share"],
                checked(_Symbols | None, settings["symbols"], "symbols"),
            ),
            esa=Esa.from_settings(settings["esa"]),
            decoders=None if decoders is None else _chosen(decoders, _DECODERS, "decoders"),
            decoder_options=DecoderOptions.from_settings(settings["decoder"]),
            decoding_bin_ms=checks.positive(settings["decoding_bin_ms"], "decoding_bin_ms"),
            vary={
                study: sorted({_varied(study, value, front_end) for value in values})
                for study, values in flatten(settings["vary"]).items()
            },
            link_codec=checks.one_of(*SPIKE_CODECS)(settings["link_codec"], "link_codec"),
            seed=checked(Seed, settings["seed"], "seed"),
        )

    def decoders_for(self, counts: Binned) -> tuple[str, ...]:
        suited = suited_decoders(counts)
        for name in self.decoders or ():
            if name not in suited:
                needed = "velocity" if name in VELOCITY_DECODERS else "reach_direction"
                raise LfpaeError(
                    f"The {name} decoder needs {needed}, and the recording has none. "
                    "Add behaviour=FILE.npz, or choose other decoders."
                )
        return suited if self.decoders is None else self.decoders


def suited_decoders(counts: Binned) -> tuple[str, ...]:
    """Those whose behaviour the counts come with."""
    suited = VELOCITY_DECODERS * (counts.velocity is not None)
    return suited + DIRECTION_DECODERS * (counts.direction_rad is not None)


def _chosen(names: Any, choices: Sequence[str], what: str) -> tuple[str, ...]:
    listed = names if isinstance(names, list | tuple) else [names]
    return tuple(dict.fromkeys(checks.one_of(*choices)(name, what) for name in listed))


def _varied(study: str, value: Any, front_end: FrontEnd) -> float:
    what = f"Each of vary.{study}"
    group, _, knob = study.partition(".")
    if group != "front_end":
        return checked(_Symbols if study == "symbols" else Probability, value, what)
    if knob == "high_hz":  # One that does not suit the band is skipped, as it may be a default.
        return checks.positive(value, what)
    change: dict[str, Any] = {knob: checks.number(value, what)}
    return getattr(replace(front_end, **change), knob)
