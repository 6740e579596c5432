"""A recording into a capture: the packets that an implant would send, end to end."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lfpae.codecs.base import encode_options
from lfpae.codecs.limits import options_for
from lfpae.container.model_folder import ModelLike, load_integer_model
from lfpae.files import PathLike, atomic_files, check_output, refuse_overwriting_input
from lfpae.link.faults import LinkFaults
from lfpae.link.simulation import recording_packets
from lfpae.progress import progress_bar
from lfpae.settings import Overrides, compose_settings
from lfpae.workflows.common.inputs import RecordingLike, files_of, open_for_model, paths_among


@dataclass(frozen=True)
class SendResult:
    path: Path
    packet_version: int
    seconds: float
    segments: int
    packets_sent: int
    packets_lost: int
    # Those sent, and so with those of lost packets.
    link_bytes: int

    def to_json(self) -> dict[str, Any]:
        facts = {key: value for key, value in vars(self).items() if key != "path"}
        rate = 8 * self.link_bytes / self.seconds
        return {"out": str(self.path), **facts, "link_bits_per_second": rate}


def send(
    model: ModelLike,
    recording: RecordingLike,
    out: PathLike,
    *,
    ratio: float | None = None,
    max_packet_bytes: int | None = None,
    max_error_uv: float | None = None,
    link_kbps: float | None = None,
    latency_ms: float | None = None,
    overwrite: bool = False,
    settings: Overrides | None = None,
) -> SendResult:
    """The encoder restarts at each segment. The `link.*` settings make the link faulty."""
    limits = {"ratio": ratio, "max_packet_bytes": max_packet_bytes, "max_error_uv": max_error_uv}
    limits |= {"link_kbps": link_kbps, "latency_ms": latency_ms}
    chosen, path = compose_settings("send", settings, **limits, overwrite=overwrite), Path(out)
    options, faults = encode_options(chosen), LinkFaults.from_settings(chosen["link"])
    if path.exists():
        refuse_overwriting_input(path, files_of(paths_among(model, recording)))
    check_output(path, chosen["overwrite"])
    loaded = load_integer_model(model)
    codec, opened = loaded.codec, open_for_model(recording, chosen, loaded)
    codec.start_decoding()  # refuses a codec that cannot stream
    options = options_for(options, codec, opened)
    tally: Counter[str] = Counter()

    def packets() -> Iterator[bytes]:
        with progress_bar("Sending", opened.samples) as bar:
            for _, packet in recording_packets(loaded, opened, options, chosen["boot"]):
                tally.update(sent=1, bytes=len(packet))
                bar.update(
                    codec.window_samples * (tally["sent"] * codec.window_samples <= opened.samples)
                )
                yield packet

    with atomic_files([path], chosen["overwrite"]) as (partial,), partial.open("wb") as file:
        for arrived in faults.transmit(packets()):
            tally["lost"] += arrived is None
            file.write(arrived or b"")
    size = opened.samples / opened.fs_hz, len(opened.segments)
    return SendResult(
        path, codec.packet_version, *size, tally["sent"], tally["lost"], tally["bytes"]
    )
