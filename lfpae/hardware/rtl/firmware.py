"""Builds the sequencer's firmware: the layered codec's C, with the engine's kernels."""

from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from zlib import crc32

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.framing import REPORT_BYTES
from lfpae.codecs.graph import GraphCodec
from lfpae.errors import LfpaeError, MissingLibraryError
from lfpae.exporters.image import parameter_image
from lfpae.hardware.toolchain import RV32IM, Program, find_toolchain
from lfpae.settings import shipped_folder

_FOLDERS = ("common", "entropy", "components", "layered", "link", "rtl/firmware")
_LEFT_OUT = ("check.c",)
# The error bound, blanking and parity would not fit in memory.
_OPTIONS = "BOUNDED", "BLANKING", "MAX_PARITY_BYTES", "MAX_PARITY_SPAN", "HOLDS_SAMPLES"
# These run once in a window or less, so they are built for size alone.
_RARE = (
    "encoder.c",
    "framing.c",
    "image.c",
    "main.c",
    "marks.c",
    "rate.c",
    "reports.c",
    "search.c",
)
_FOR_SIZE = """\
#pragma clang attribute push(__attribute__((minsize)), apply_to = function)
#include "{}"
#pragma clang attribute pop
"""
_FLAGS = ("-Os", "-include", "custom.h", '-DLFPAE_KERNELS="engine.h"')
# A jump, and then the count of boots, which the host may change.
_UNCHECKED_BYTES = 8
_ANY_FINGERPRINT = "0" * 64


@dataclass(frozen=True)
class Limits:
    """Of one build of the firmware. conf/hardware/rtl.yaml explains each."""

    max_channels: int
    max_window: int
    max_coefficients: int
    max_components: int
    max_history: int
    max_isolated: int
    payload_bytes: int


def header(limits: Limits) -> str:
    macros = {name.upper(): value for name, value in asdict(limits).items()}
    macros["SLOTS"] = macros.pop("MAX_ISOLATED")
    lines = (f"#define LFPAE_{k} {v}\n" for k, v in (macros | dict.fromkeys(_OPTIONS, 0)).items())
    return "/* The limits that firmware.bin was built for. */\n" + "".join(lines)


@cache
def link(limits: Limits) -> Program:
    folders = [shipped_folder("export") / name for name in _FOLDERS]
    sources = [s for f in folders for s in sorted(f.glob("*.[cS]")) if s.name not in _LEFT_OUT]
    with TemporaryDirectory() as scratch:
        Path(scratch, "model.h").write_text(header(limits))
        for number, source in enumerate(sources):
            if source.name in _RARE:
                sources[number] = Path(scratch, f"small_{source.name}")
                sources[number].write_text(_FOR_SIZE.format(source.name))
        includes = [f"-I{folder}" for folder in (scratch, *folders)]
        toolchain = find_toolchain(RV32IM, "clang")
        try:
            return toolchain.build(sources, folders[-1] / "link.ld", [*_FLAGS, *includes])
        except MissingLibraryError:
            raise
        except LfpaeError as error:
            raise LfpaeError(
                f"{error}\nIf memory is short, lower the hardware.* limits."
            ) from error


def image_room(limits: Limits) -> int:
    """The longest image that the firmware takes: it must fit at rest, and in the window's rows."""
    symbols, lanes = link(limits).symbols, -(-limits.max_channels // 8) * 8
    return min(symbols["image_end"][0] - symbols["image_start"][0], 4 * lanes * limits.max_window)


def firmware(limits: Limits) -> bytes:
    """What the load port takes after a reset."""
    code = link(limits).sections[".text"].data
    return code + crc32(code[_UNCHECKED_BYTES:]).to_bytes(4, "little")


def needed_limits(words: dict[str, int]) -> Limits:
    """For an image with this header."""
    sizes = "channels", "window", "coefficients", "components", "history", "most_isolated"
    reports = REPORT_BYTES * -(-words["reports"] // words["block_windows"])
    return Limits(*[*(words[name] for name in sizes), words["payload_bytes"] + reports])


def check_image(limits: Limits, codec: GraphCodec, options: EncodeOptions) -> None:
    """Says beforehand, with the cure, why the firmware would refuse a model's image."""
    image = codec.c_coder(options).image
    assert image is not None
    words = image.words
    if words["parity_bytes"]:
        raise LfpaeError(
            "The Verilog sends no parity. Train with link.expected_loss=0, or use the C."
        )
    needs = asdict(needed_limits(words))
    if over := [f"hardware.{k}={need}" for k, need in needs.items() if need > getattr(limits, k)]:
        raise LfpaeError(
            f"This model is beyond the Verilog's limits. It needs hardware=rtl {' '.join(over)}."
        )
    size, room = len(parameter_image(codec, options, _ANY_FINGERPRINT)), image_room(limits)
    if size > room:
        raise LfpaeError(
            f"This model's image has {size:,} bytes, and the Verilog has room for {room:,}. With "
            "hardware=rtl, lower the hardware.max_* limits; or train with a lower model.max_bytes=."
        )
