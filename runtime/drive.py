"""Work through all the targets of a call, a group at a time, within its time."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kactree.runtime import reasons
from kactree.runtime.candidates import candidates
from kactree.runtime.choice import Choice
from kactree.runtime.clock import OutOfTime
from kactree.runtime.errors import ProblemError
from kactree.runtime.estimate import Call, Estimate
from kactree.runtime.progress import Progress
from kactree.runtime.targets import Targets

GROUP = 128  # targets that share a pilot, and whose sums are held at once
SLACK = 2.0  # a group may take this many even shares of the time left, as most finish early


class Job(NamedTuple):
    call: Call
    targets: Targets


def drive(jobs: list[Job], method: str) -> tuple[list[list[Estimate]], bool]:
    """The estimates of each job's targets, and whether Ctrl-C cut the work short."""
    found: list[list[Estimate]] = [[] for _ in jobs]
    groups = [(k, first) for k, job in enumerate(jobs) for first in range(0, len(job.targets), GROUP)]
    if not groups:
        return found, False
    clock, interrupted = jobs[0].call.clock, False
    progress = Progress(clock)

    def report(done: int, share: float) -> None:
        progress.show((done + share) / len(groups))

    try:
        for done, (k, first) in enumerate(groups):
            call, targets = jobs[k]
            targets = targets.subset(np.arange(first, min(first + GROUP, len(targets))))
            choice = Choice(call, targets, candidates(call.instance, method))
            shares = max((len(groups) - done + 1) / SLACK, 1)
            clock.deadline = clock.elapsed + (clock.total - clock.elapsed) / shares
            try:
                if not interrupted and (clock.left > 0 or done == 0):
                    choice.pursue(partial(report, done))
            except OutOfTime:
                pass
            except KeyboardInterrupt:
                interrupted = True
            if method != "auto" and not choice.runs and choice.refusals:
                raise ProblemError(f'method="{method}" cannot take this problem: {choice.refusals[method]}.')
            found[k] += choice.estimates(reasons.INTERRUPTED if interrupted else reasons.OUT_OF_TIME)
    finally:
        progress.close()
    return found, interrupted
