"""Finding a model's channels among a recording's."""

import re
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from lfpae.checks import listing
from lfpae.errors import LfpaeError
from lfpae.recordings.recording import default_channel_names
from lfpae.recordings.selection import Choice, chosen_channels


class Match(NamedTuple):
    columns: list[int]
    notes: tuple[str, ...] = ()


def match_channels(
    names: Sequence[str],
    usual: list[int],
    wanted: Sequence[str],
    given: Choice | None,
    remembered: Choice | None,
) -> Match:
    """The columns to take for a model whose channels are `wanted`, in its order.

    `usual` are those that would be read without a model. `given` is this command's data.channels,
    and `remembered` the one that the model was trained with.
    """
    if [names[column] for column in usual] == list(wanted):
        return Match(usual)
    if _names_tell(names, wanted, given):
        pool = range(len(names)) if given in (None, remembered) else usual
        columns = [column for column in _find(wanted, names, pool) if column is not None]
        if len(columns) == len(wanted):
            return Match(columns, _matched(columns, usual))
    unnamed = are_unnamed(names) or are_unnamed(wanted)
    if given is None and unnamed:
        # A choice by place may only have put all the channels in another order.
        reorders = len(usual) == len(wanted) == len(names) and are_unnamed(wanted)
        if remembered is not None and (len(usual) > len(wanted) or reorders):
            with suppress(LfpaeError):  # It does not fit this file.
                columns = chosen_channels(names, remembered, "")
                note = f"The model's data.channels keeps {len(columns)} of {len(usual)} channels."
                return Match(columns, (note,) if columns != usual else ())
        if len(usual) != len(wanted) == len(names):
            note = "The model takes all its channels, electrodes or not."
            return Match(list(range(len(names))), (note,))
    if unnamed or len(usual) != len(wanted):
        return Match(usual)
    return _in_part(names, usual, wanted)


def are_unnamed(names: Sequence[str]) -> bool:
    """Whether these are only places in some file: ch0, ch1 and so on."""
    return all(re.fullmatch(r"ch\d+", name) for name in names)


def _names_tell(names: Sequence[str], wanted: Sequence[str], given: Choice | None) -> bool:
    if not are_unnamed(wanted):
        return True
    # Places that were chosen for the model, such as ch7 and ch2, are the same places here.
    # A plain count from 0 or 1 says nothing.
    counted = default_channel_names(len(wanted) + 1)
    from_one = tuple(wanted) == counted[1:] and tuple(names) == default_channel_names(len(names))
    return given is None and tuple(wanted) != counted[:-1] and not from_one


def _find(wanted: Sequence[str], names: Sequence[str], pool: Sequence[int]) -> list[int | None]:
    """Case and spaces aside. Channels that share a name are taken in turn."""
    found: list[int | None] = [None] * len(wanted)
    for key in (str, lambda name: "".join(name.split()).casefold()):
        taken, free = set(found), defaultdict[str, deque[int]](deque)
        for column in (column for column in pool if column not in taken):
            free[key(names[column])].append(column)
        for place, name in enumerate(wanted):
            if found[place] is None and free[key(name)]:
                found[place] = free[key(name)].popleft()
    return found


def _matched(columns: list[int], usual: list[int]) -> tuple[str, ...]:
    if columns == usual:
        return ()
    if sorted(columns) == sorted(usual):
        return ("Its channels are in another order than the model's, and are matched by name.",)
    return (f"The model's {len(columns)} channels are picked by name.",)


def _in_part(names: Sequence[str], usual: list[int], wanted: Sequence[str]) -> Match:
    """As many channels as the model has, but not all of its names."""
    found = _find(wanted, names, usual)
    places = {column: place for place, column in enumerate(usual)}
    shifts = {places[column] - place for place, column in enumerate(found) if column is not None}
    missing = listing(name for name, column in zip(wanted, found, strict=True) if column is None)
    # All one place along is the same array, counted from 0 on one side and from 1 on the other.
    numbered = len({re.sub(r"\d+", "", name).casefold() for name in wanted}) < len(wanted)
    if shifts <= {0} or (numbered and shifts in ({1}, {-1})):
        return Match(usual, (f"It lacks the model's {missing}, so channels are taken in order.",))
    rest = iter(sorted(set(usual) - set(found), key=places.__getitem__))
    note = f"It lacks the model's {missing}. Its other channels are matched by name."
    return Match([next(rest) if column is None else column for column in found], (note,))
