"""lfpae send"""

from lfpae.cli.command import Command
from lfpae.reports.text import Row
from lfpae.workflows.send import SendResult, send


def _rows(result: SendResult) -> list[Row]:
    rate = result.to_json()["link_bits_per_second"] / 1000
    packets = f"{result.packets_sent:,} of version {result.packet_version}"
    return [
        ("Packets", f"{packets}, for {result.seconds:g} s; {result.packets_lost:,} lost"),
        ("Link", f"{rate:.4g} kbit/s"),
        ("Wrote", str(result.path)),
    ]


COMMAND = Command(
    usage="MODEL REC out=CAPTURE [link_kbps=K] [ratio=R] [link.packet_loss=P]",
    description="""\
Write the link packets that an implant would send for a recording, end to end, for `lfpae receive`.
The encoder restarts at each segment. link.packet_loss=, link.burst_packets= and
link.bit_error_rate= pass them through a simulated faulty link.""",
    paths=(2, 2),
    run=lambda given: send(
        given.paths[0], given.paths[1], given.required_out, settings=given.overrides
    ),
    rows=_rows,
)
