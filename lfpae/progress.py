"""Progress and notices. Both go to stderr, so that stdout holds only results."""

import logging
import sys

from tqdm import tqdm

log = logging.getLogger("lfpae")


def progress_bar(label: str, total: int, unit: str = "sample", initial: int = 0) -> tqdm:
    """A bar that appears only if the work takes a while, and redraws rarely into a log file."""
    interactive = sys.stderr.isatty()
    return tqdm(
        desc=label,
        total=total,
        initial=initial,
        unit=unit,
        unit_scale=total >= 100_000,
        file=sys.stderr,
        delay=1 if interactive else 5,
        mininterval=0.2 if interactive else 15,
        maxinterval=60,
        disable=not log.isEnabledFor(logging.INFO),
    )
