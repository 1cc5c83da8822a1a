"""A progress bar for long work in a terminal."""

import sys
from typing import Any

from kactree.runtime.support.clock import Clock

DELAY = 1.0  # seconds: quicker work shows nothing


class Progress:
    """It shows the share of the work that is done, or of the time allowed if that is more."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self.share = clock, 0.0
        self._bar: Any = None

    def show(self) -> None:
        if self._bar is None:
            if self.clock.elapsed < DELAY or not _in_terminal():
                return
            from tqdm import tqdm

            self._bar = tqdm(total=1.0, desc="solving", bar_format="{l_bar}{bar}| {elapsed}", leave=False, miniters=0)
        share = min(max(self.share, self.clock.elapsed / self.clock.total), 1.0)
        self._bar.update(max(share - self._bar.n, 0))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _in_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, it is a bare writer, or it is closed
        return False
