"""A progress bar for long work in a terminal."""

import sys
from typing import Any

from kactree.runtime.clock import Clock

DELAY = 1.0  # seconds: quicker work shows nothing


class Progress:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._bar: Any = None

    def show(self, share: float) -> None:
        if self._bar is None and self.clock.elapsed > DELAY and sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=1.0, desc="solving", bar_format="{l_bar}{bar}| {elapsed}", leave=False)
        if self._bar is not None:
            self._bar.update(max(min(max(share, self.clock.elapsed / self.clock.total), 1.0) - self._bar.n, 0))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
