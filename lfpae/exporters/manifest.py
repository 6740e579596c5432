"""An export's manifest.json, version 1. docs/guides/export.md explains its keys."""

from typing import Any, NotRequired, TypedDict

from lfpae.codecs.base import CodecFacts


class Vectors(TypedDict):
    source: str
    synthetic: bool
    samples: int
    packets: int
    layer_windows: int
    clipped_inputs: int
    clipped_activations: int
    spilled_rows: int


class Constant(TypedDict):
    # None for the entropy coder's.
    layer: str | None
    key: str
    file: str
    shape: list[int]
    bits: int
    signed: bool


class CMemory(TypedDict):
    # All the RAM but the stack. It has the next three.
    state_bytes: int
    tensor_bytes: int
    coder_bytes: int
    payload_bytes: int
    constant_bytes: int


class Image(TypedDict):
    file: str
    version: int
    bytes: int
    # Of the C as it is built by default: it takes any image within them.
    limits: dict[str, int]


class RamanImages(TypedDict):
    input: str
    instruction_words: int
    parameter_bytes: int
    peak_activation_bytes: int
    parameter_layout: list[dict[str, Any]]


class QonnxDistance(TypedDict):
    """How far the file, run by qonnx's executor in float32, lies from the integer graph."""

    windows: int
    values: int
    # A step is one unit of the graph's integer output.
    largest_difference_steps: int
    differing_share: float


class Rtl(TypedDict):
    """rtl/ has its own image, which may have tighter limits than the C's."""

    clock_hz: float
    # At which it could still code every window once.
    least_clock_hz: float
    firmware_bytes: int
    image_bytes: int
    # Of the firmware: it takes any image within them.
    limits: dict[str, int]
    ratio: float | None
    link_kbps: float | None
    max_packet_bytes: int | None
    work_limit: dict[str, int] | None
    # For a reader: what it does not do as the C does.
    notes: list[str]


class Manifest(TypedDict):
    format: str
    format_version: int
    lfpae_version: str
    model: str
    model_synthetic: bool
    codec_kind: str
    fingerprint: str
    channels: int
    fs: float
    channel_names: list[str]
    codec_facts: CodecFacts
    target: str
    hardware: dict[str, Any]
    ratio: float | None
    max_packet_bytes: int | None
    max_error_uv: float | None
    link_kbps: float | None
    latency_ms: float | None
    work_limit: dict[str, int] | None
    packet_version: int
    max_error_counts: int | None
    vectors: Vectors
    # The exporters fill in the rest.
    checks: dict[str, str]
    image: Image | None
    raman: RamanImages | None
    qonnx: QonnxDistance | None
    c: NotRequired[CMemory]
    rtl: NotRequired[Rtl]
    lfsr: NotRequired[dict[str, Any] | None]
    graph: NotRequired[dict[str, Any]]
    constants: NotRequired[list[Constant]]
    files: NotRequired[dict[str, str]]
