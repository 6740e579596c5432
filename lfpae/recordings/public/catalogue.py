"""Where the papers' data sets are, as their publishers describe them."""

from dataclasses import dataclass

from lfpae.errors import LfpaeError


@dataclass(frozen=True)
class Member:
    """A file in a zip archive. Without a SHA-256, it is the one beside the member before it."""

    name: str
    size_bytes: int | None = None
    sha256: str | None = None


@dataclass(frozen=True)
class Archive:
    path: str
    members: tuple[Member, ...]


@dataclass(frozen=True)
class ZenodoRecord:
    number: int


@dataclass(frozen=True)
class DataSet:
    name: str
    holds: str
    credit: str
    licence: str
    base_url: str
    source: Archive | ZenodoRecord

    @property
    def members(self) -> tuple[Member, ...]:
        """None for a Zenodo record, which lists its own files."""
        return self.source.members if isinstance(self.source, Archive) else ()


_I_LFP = Member(
    "i140703-001.ns2",
    204_661_895,
    "67cd0f878ec8a64c8ffa4092a39c7a8bb33fc1410182178042d1ffcf23201abb",
)
_I_BROADBAND = Member(
    "i140703-001.ns6",
    5_778_493_379,
    "242d614da6112be903c827c16cde740795a42008a9375055c5e75c05d369fb9b",
)
_L_BROADBAND = Member(
    "l101210-001.ns5",
    4_085_268_896,
    "62666156bfa74ea6c9c58eb206bfd8c622a8a61c1d485a150b01f3c5e2b2046c",
)
# That session is in Blackrock's spec 2.1, which keeps the gain here.
_L_EVENTS = Member("l101210-001.nev")


def _reach_to_grasp(name: str, holds: str, *members: Member) -> DataSet:
    return DataSet(
        name,
        holds,
        credit="Brochier et al. 2018, doi 10.12751/g-node.f83565",
        licence="The repository states both CC BY 4.0 and CC BY-SA 4.0",
        base_url="https://doi.gin.g-node.org",
        source=Archive("10.12751/g-node.f83565/10.12751_g-node.f83565.zip", members),
    )


DATA_SETS = (
    _reach_to_grasp(
        "reach_to_grasp",
        "Both monkeys: 96 channels at 30 kHz",
        _I_BROADBAND,
        _L_BROADBAND,
        _L_EVENTS,
    ),
    _reach_to_grasp("reach_to_grasp_i", "Session i140703-001: 96 channels at 30 kHz", _I_BROADBAND),
    _reach_to_grasp(
        "reach_to_grasp_l", "Session l101210-001: 96 channels at 30 kHz", _L_BROADBAND, _L_EVENTS
    ),
    _reach_to_grasp("reach_to_grasp_lfp", "Session i140703-001: 96 LFP channels at 1 kHz", _I_LFP),
    DataSet(
        "indy",
        "Session indy_20161005_06, or another's record=: 96 channels at 24.4 kHz",
        credit="O'Doherty et al., doi 10.5281/zenodo.3854034",
        licence="As each session's Zenodo record states",
        base_url="https://zenodo.org",
        source=ZenodoRecord(1419774),
    ),
)


def find_data_set(name: str) -> DataSet:
    for data_set in DATA_SETS:
        if data_set.name == name.lower().replace("-", "_"):
            return data_set
    choices = ", ".join(data_set.name for data_set in DATA_SETS)
    raise LfpaeError(f"There is no data set {name!r}. Choose from: {choices}.")
