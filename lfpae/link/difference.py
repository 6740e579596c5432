"""Names the first stage at which another encoder's packets part from Python's."""

from collections.abc import Sequence
from itertools import zip_longest

from lfpae.codecs.base import Codec, EncodeOptions
from lfpae.codecs.framing import Framing
from lfpae.codecs.linked import LinkCodec
from lfpae.errors import LfpaeError
from lfpae.link import packet, packet_v2
from lfpae.link.marks import MarkReader

_FRAMING = "the framing or checksum"


def first_difference(
    codec: Codec, options: EncodeOptions, expected: Sequence[bytes], found: Sequence[bytes]
) -> str | None:
    for number, (ours, theirs) in enumerate(zip_longest(expected, found)):
        if ours is None or theirs is None:
            return f"packet {number} is {'missing' if theirs is None else 'one too many'}"
        if ours != theirs:
            if isinstance(codec, LinkCodec):
                stage = _in_version_2(codec, codec.framing(options), expected[: number + 1], theirs)
            else:
                stage = _in_version_1(ours, theirs)
            return f"packet {number} first differs in {stage}"
    return None


def _in_version_1(ours: bytes, theirs: bytes) -> str:
    try:
        same = packet.parse_packet(ours)[1] == packet.parse_packet(theirs)[1]
    except LfpaeError:
        return _FRAMING
    return _FRAMING if same else "its payload"


def _in_version_2(
    codec: LinkCodec, framing: Framing, expected: Sequence[bytes], theirs: bytes
) -> str:
    packets = [known for data in expected if (known := packet_v2.unpack(data, framing))]
    first = max(number for number, known in enumerate(packets) if known.opening is not None)
    *earlier, ours = packets[first:]
    other = packet_v2.unpack(theirs, framing)
    if other is None or (ours.body, ours.marked) == (other.body, other.marked):
        return "the parity" if other is not None and other.parity != ours.parity else _FRAMING
    if not ours.body:
        return _FRAMING
    marks, payloads = MarkReader(codec.window_samples, codec.channels), []
    for place, known in enumerate([*earlier, ours]):
        marked = marks.read(known.body, known.marked)[1]
        reported = marked + framing.report_bytes(place)
        payloads.append(known.body[reported:])
    if (ours.marked, ours.body[:marked]) != (other.marked, other.body[:marked]):
        return "the marks"
    if payloads[-1] == other.body[reported:]:
        return "the error report"
    return codec.differing_layer(payloads, other.body[reported:])
