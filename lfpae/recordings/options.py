"""What the user can say about a file, over what the file says itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from lfpae.checks import Positive
from lfpae.recordings import checks
from lfpae.schema import Checked, parse

# The command line makes a number of a name such as 1.
_Name = Annotated[Any, lambda value, _: str(value)]


@dataclass(frozen=True)
class ReadOptions(Checked):
    """The `data.` settings that bear on reading. None leaves the choice to the file."""

    section: ClassVar[str] = "data"

    fs: Annotated[float, checks.rate] | None = None
    gain_uv: Annotated[Any, checks.stated_gains] | None = None
    offset_uv: Annotated[Any, checks.stated_offsets] | None = None
    adc_bits: Annotated[int, checks.adc_bits] | None = None
    stream: _Name | None = None
    layout: Annotated[str, checks.layout] | None = None
    gap_tolerance_ms: Positive | None = None
    segment_axis: Annotated[str, checks.segment_axis] | None = None
    dtype: Annotated[Any, checks.sample_type] | None = None
    channel_count: Annotated[int, checks.channel_count] | None = None
    header_bytes: Annotated[int, checks.byte_count] | None = None
    variable: _Name | None = None
    decimal: Literal["point", "comma"] | None = None
    # These apply to every format, after its reader.
    channels: Annotated[Any, checks.channel_choice] | None = None
    start_s: Annotated[float, checks.not_negative] | None = None
    stop_s: Positive | None = None
    non_finite: Literal["refuse", "split"] | None = None

    @classmethod
    def from_settings(cls, data: Mapping[str, Any]) -> Self:
        """From the `data` group, whose other keys (`split`, say) are not about reading."""
        return parse(cls, data, cls.section)
