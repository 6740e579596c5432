"""Progress and notices. Both go to stderr, so that stdout holds only results."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

log = logging.getLogger("lfpae")

_QUIET_SECONDS, _LINE_SECONDS = 5, 15
_LINE = "{desc}: {percentage:.0f}%, {n_fmt}/{total_fmt} in {elapsed}, {remaining} left{postfix}"


class _WholeLines:
    """Stderr, with each redrawing of a bar as a line of its own."""

    def write(self, text: str) -> None:
        if line := text.strip():
            print(line, file=sys.stderr, flush=True)


def progress_bar(label: str, total: int, unit: str = "sample", initial: int = 0) -> tqdm:
    """A bar that appears only if the work takes a while. Off a terminal, an occasional line."""
    interactive = sys.stderr.isatty()
    return tqdm(
        desc=label,
        total=total,
        initial=initial,
        unit=unit,
        unit_scale=total >= 100_000,
        file=sys.stderr if interactive else _WholeLines(),
        bar_format=None if interactive else _LINE,
        # Under another bar, tqdm would move the cursor.
        position=None if interactive else 0,
        delay=1 if interactive else _QUIET_SECONDS,
        mininterval=0.2 if interactive else _LINE_SECONDS,
        maxinterval=60,
        disable=not log.isEnabledFor(logging.INFO),
    )


@contextmanager
def quietly() -> Iterator[None]:
    """Holds back notices, which a sweep would repeat at every point. Progress bars still show."""
    log.addFilter(drop := lambda _: False)
    try:
        yield
    finally:
        log.removeFilter(drop)
