"""The settings of the spike codecs, checked. conf/spike_codec/default.yaml explains each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from lfpae.checks import between, one_of
from lfpae.schema import Checked, setting_names


@dataclass(frozen=True)
class CodecOptions(Checked):
    section = "spike_codec"

    code_shape: Literal["fitted", "exponential"] = "fitted"
    histogram_bits: Annotated[int, between(0, 20)] = 6
    encoders: Annotated[int, between(1, 64)] = 3
    delta_max: Annotated[int, between(1, 1 << 15)] = 64
    event_counts: Literal["huffman", "binary"] = "huffman"
    map_events: bool = False

    @classmethod
    def from_settings(cls, spike_codec: Mapping[str, Any]) -> Self:
        for key in spike_codec:
            one_of(*setting_names(cls))(key, "A spike_codec setting")
        return super().from_settings(spike_codec)
