"""Writes an export's rtl/, and runs its test bench."""

import shutil
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from lfpae.codecs.base import EncodeOptions
from lfpae.container.model_folder import Model
from lfpae.errors import MissingLibraryError
from lfpae.exporters.base import ExportJob, unverified
from lfpae.exporters.image import IMAGE, parameter_image
from lfpae.exporters.manifest import Rtl as RtlFacts
from lfpae.exporters.vectors import make_events
from lfpae.hardware.rtl import bench
from lfpae.hardware.rtl.firmware import firmware, header, image_room
from lfpae.settings import shipped_folder

if TYPE_CHECKING:
    from lfpae.hardware.rtl.target import Rtl

FILES = {"rtl/": "The encoder in Verilog, with its firmware, its own image and a test bench"}
_STALL_SHARE = 0.25


def golden_script(
    program: bytes, image: bytes, model: Model, options: EncodeOptions, counts: np.ndarray
) -> bench.Script:
    """One stream, in which a damaged image is refused and then a sound one takes over."""
    events = make_events(model, options, counts, np.zeros(counts.shape, bool))
    assert events is not None
    # The port takes an image between blocks, so the samples pause there.
    at = events.update_sample and model.codec.block_samples
    damaged = bytearray(events.image)
    damaged[len(damaged) // 2] ^= 1
    script = bench.Script().load(program).load(image)
    if at:
        script.feed(counts[:at])
    script.load(bytes(damaged), bench.Verdict.DAMAGED).load(events.image)
    return script.feed(counts[at:], last=True).expect(events.packets)


def write(target: "Rtl", job: ExportJob) -> str | None:
    golden, folder = job.golden, job.folder / "rtl"
    model, codec = golden.model, golden.codec
    options = target.own_options(codec, golden.options, model.signal.fs_hz)
    limits, image = (
        target.limits(codec, options),
        parameter_image(codec, options, model.fingerprint),
    )
    program, least_hz = firmware(limits), target.least_clock_hz(codec, options, model.signal.fs_hz)
    script = golden_script(program, image, model, options, golden.counts)

    shutil.copytree(
        shipped_folder("export") / "rtl", folder, ignore=shutil.ignore_patterns("build")
    )
    (folder / "firmware" / "model.h").write_text(header(limits))
    (folder / "firmware.bin").write_bytes(program)
    (folder / IMAGE).write_bytes(image)
    (folder / "clock.mk").write_text(f"MHZ ?= {target.clock_hz / 1e6:g}\n")
    script.write(folder / "vectors")
    job.manifest["rtl"] = RtlFacts(
        clock_hz=target.clock_hz,
        firmware_bytes=len(program),
        image_bytes=len(image),
        limits=asdict(limits) | {"image_bytes": image_room(limits)},
        ratio=options.ratio,
        link_kbps=options.link_kbps,
        max_packet_bytes=options.max_packet_bytes,
        work_limit=asdict(options.work) if options.work else None,
        least_clock_hz=least_hz,
        notes=_notes(target.clock_hz, least_hz, options, golden.options),
    )
    try:
        failure = bench.run(script, stall_share=_STALL_SHARE).failure
    except MissingLibraryError as error:
        return f"{error}. Then run `make check` in rtl/."
    if failure:
        raise unverified("The Verilog", failure)
    return None


def _notes(clock_hz: float, least_hz: float, own: EncodeOptions, asked: EncodeOptions) -> list[str]:
    rate = f"ratio={own.ratio:g}" if own.ratio else f"link_kbps={own.link_kbps:g}"
    notes = [
        f"The Verilog runs with {rate} and max_packet_bytes={own.max_packet_bytes}, and limits "
        f"its work to keep up at {max(clock_hz, 1.005 * least_hz) / 1e6:.3g} MHz.",
        "It has no error bound, blanking or parity.",
    ]
    if least_hz > clock_hz:
        notes.append(f"That is faster than the {clock_hz / 1e6:g} MHz that `make synth` checks.")
    if own.work and own.work.score >= own.work.total:
        notes.append("It has no time to isolate a failing channel. With a smaller model it would.")
    if asked.max_error is not None:
        notes.append("max_error_uv is left to the C.")
    return notes
