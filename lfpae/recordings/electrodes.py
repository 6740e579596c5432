"""Which channels are electrodes: one rule for every format."""

import re
from collections.abc import Sequence

# A channel's type, in the words of BIDS. A reader gives "" where the file does not say.
LFP, MISC = "LFP", "MISC"
# Ours, for a channel of which nothing can be read.
EMPTY = "EMPTY"
_NEURAL = ("", LFP, "EEG", "ECOG", "SEEG", "DBS")

# Depth electrodes are named by two to four letters of anatomy (ACC1, AIN2, MIC3, PreCG4), so only
# words that no surgeon would choose count wherever they stand.
_WORD = re.compile(
    r"([lrhv]|left|right|chin|leg|bip)?e[ckmo]g[a-z]*"
    r"|trig(gers?)?|ttl|sync|events?|status|mark(ers?)?|mkr|photic|photodiode|audio|microphone"
    r"|adc|aux|ainp|analog(in)?|digital(in)?|accel[a-z]*|acc[xyz]|gyro[a-z]*"
    r"|s[ap]o|osat|pleth?|pulse|bpm|etco|resp(iration)?|airflow|snore|gsr|temperature"
    r"|trg|puls|beat|heart(rate)?|ppg|oximet(er|ry)|thor(ax)?|abdo(men|minal)?|chin|battery"
)
# These count only as the whole label, after a recorder's prefix. Nihon Kohden's $A1 is a reference.
_LABEL = re.compile(
    r"((pol|eeg)[ _-])?(dc[ _-]?\d*|\$.*|pr|hr|[lr]oc|stim|sti ?\d{3}|(.*#)?sy0"
    r"|co2 ?wave|flow|(body )?position)([ _-]+ref)?"
)


def is_auxiliary(label: str) -> bool:
    """Whether a label names an input that is not an electrode, such as EKG2, DC01 or TRIG."""
    return bool(_LABEL.fullmatch(label.strip().lower())) or has_auxiliary_word(label)


def has_auxiliary_word(text: str) -> bool:
    """For the name of a place or a group, where LOC and PR are parts of the brain."""
    return any(map(_WORD.fullmatch, re.findall("[a-z]+", text.lower())))


def left_out(names: Sequence[str], types: Sequence[str] | None) -> dict[int, str]:
    """By index, the channels that are read only on request, and why. A type overrules a label."""
    kinds = list(types or [""] * len(names))
    empty = {i: "hold no signal" for i, kind in enumerate(kinds) if kind == EMPTY}
    others = {
        index: "are not electrodes"
        for index, (name, kind) in enumerate(zip(names, kinds, strict=True))
        if kind not in _NEURAL or (not kind and is_auxiliary(name))
    }
    # A file of nothing but other inputs is taken as it is.
    return next((found for found in (others | empty, empty) if len(found) < len(names)), {})
