"""Some targets of a call that are worked on together, in turns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.driver.candidates import candidates
from kactree.runtime.driver.choice import Choice
from kactree.runtime.estimation.estimate import CONVERGED, Call, Estimate
from kactree.runtime.model.targets import Targets
from kactree.runtime.support.clock import OutOfTime
from kactree.runtime.support.errors import ProblemError

ROUND_GROWTH = 3.0  # a round of sampling takes about this many times as long as the last


class Job(NamedTuple):
    call: Call
    targets: Targets


class _TurnOver(Exception):
    """The next round would not fit."""


class Group:
    """A turn ends between rounds, and the rounds follow from the seed. So the turns never change the final bits."""

    def __init__(self, job: Job, members: np.ndarray, method: str) -> None:
        self.job, self.members, self.method = job, members, method
        self.estimates: list[Estimate] | None = None  # the best so far
        self.finished = False
        self._choice: Choice | None = None
        self._rounds = 0  # that the choice has done
        self._rounds_estimated = -1  # that the estimates rest on

    def widest_error(self) -> float:
        """So far, among the targets that have not converged."""
        errors = (estimate.error for estimate in self.estimates or [Estimate()] if estimate.status != CONVERGED)
        return max(errors, default=0.0)

    def drop_sums(self) -> None:
        """Keep only the estimates. Another turn would start again from the first round."""
        self._choice, self._rounds = None, 0

    def take_turn(self, until: float, report: Callable[[float], None]) -> None:
        """Do at least one round more than ever before, and as many as end by `until` on the call's clock."""
        call, targets = self.job
        if self._choice is None:
            name = "guided" if call.guide and self.method == "auto" else self.method
            tried = candidates(call.instance, name, targets.for_own_paths)
            self._choice = Choice(call, targets.subset(self.members), tried)
        choice, round_began = self._choice, None

        def before_round(share: float) -> None:
            nonlocal round_began
            report(share)
            now = call.clock.elapsed
            if round_began is not None:
                self._rounds += 1
                if self._rounds > self._rounds_estimated and now + ROUND_GROWTH * (now - round_began) > until:
                    raise _TurnOver
            if call.clock.left < 0:
                raise OutOfTime
            round_began = now

        try:
            choice.pursue(before_round)
            self.finished = True
        except _TurnOver:
            self._estimate(choice, reasons.OUT_OF_TIME)
            return
        except OutOfTime:
            pass
        except KeyboardInterrupt:
            self._estimate(choice, reasons.INTERRUPTED)
            raise
        if self.method != "auto" and not choice.runs and choice.refusals:
            raise ProblemError(f'method="{self.method}" cannot take this problem: {choice.refusals[self.method]}.')
        self._estimate(choice, reasons.OUT_OF_TIME)
        self.drop_sums()  # after a round that was cut short, the bits would no longer follow from the seed

    def _estimate(self, choice: Choice, stopped: str) -> None:
        if self.finished or self._rounds >= self._rounds_estimated:
            self.estimates, self._rounds_estimated = choice.estimates(stopped), self._rounds
