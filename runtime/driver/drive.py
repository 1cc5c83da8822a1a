"""Share a call's time among its targets, a group at a time."""

from collections import deque
from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.driver.group import Group, Job
from kactree.runtime.driver.sharing import SharedJobs
from kactree.runtime.estimation.estimate import Call, Estimate
from kactree.runtime.support.progress import Progress

GROUP = 128  # targets that share a pilot
GROUP_COORDINATES = 40_000  # of all its targets: the survey of more could not be cut off within a time limit
GROUPS_HELD = 16  # unfinished groups that keep their sums between turns, at a few megabytes each
FIRST_TURN = 1 / 8  # of an even share: a group that does not keep its sums does this work again
LEAST_PATIENCE = 1.0  # seconds: a turn that is cut off sooner than this might have nothing to show


def drive(jobs: list[Job], method: str) -> tuple[list[list[Estimate]], bool]:
    """The estimates of each job's targets, and whether Ctrl-C cut the work short."""
    shared = SharedJobs(jobs, method)
    by_job = [[Group(job, members, method) for members in _split(job)] for job in shared.jobs]
    interrupted = False
    if jobs:
        call, progress = jobs[0].call, Progress(jobs[0].call.clock)
        call.workers.while_waiting = progress.show
        try:  # the jobs alternate, so that a short time is not all spent on the first quantity
            _take_turns([group for row in zip_longest(*by_job) for group in row if group], call, progress)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            progress.close()
    found = [[each for group in groups for each in _estimates(group, interrupted)] for groups in by_job]
    return shared.parted(found), interrupted


def _split(job: Job) -> list[np.ndarray]:
    count, size = len(job.targets), min(GROUP, max(GROUP_COORDINATES // job.targets.places.shape[1], 1))
    return np.split(np.arange(count), range(size, count, size))


def _take_turns(groups: list[Group], call: Call, progress: Progress) -> None:
    """Each group first gets a short turn, for a rough interval. The unfinished share the rest, the widest first."""
    clock, waiting, shares = call.clock, deque(groups), dict.fromkeys(groups, 0.0)
    held: list[Group] = []
    dropped: list[Group] = []

    def report(group: Group, share: float) -> None:
        progress.share += (share - shares[group]) / len(groups)
        shares[group] = share
        progress.show()

    while waiting:
        group, now = waiting.popleft(), clock.elapsed
        left, others = clock.total - now, len(waiting) + len(held)
        # One endless round must not leave the groups that have had no turn with nothing.
        others_unserved = bool(waiting) and waiting[-1].estimates is None
        clock.deadline = min(now + max(left / 2, LEAST_PATIENCE), clock.total) if others_unserved else clock.total
        turn = left / (others + 1) * (1 if group.estimates else FIRST_TURN)
        group.take_turn(now + turn if others or dropped else np.inf, partial(report, group))
        if group.finished:
            report(group, 1.0)
        elif len(held) < GROUPS_HELD:
            held.append(group)
        else:
            group.drop_sums()
            dropped.append(group)
        if clock.elapsed >= clock.total:
            return
        if not waiting:
            waiting, held, dropped = deque(sorted(held + dropped, key=Group.widest_error, reverse=True)), [], []


def _estimates(group: Group, interrupted: bool) -> list[Estimate]:
    if group.estimates is None:
        cause = reasons.INTERRUPTED if interrupted else reasons.OUT_OF_TIME
        return [Estimate(reason=f"{reasons.NO_SAMPLES} {cause}")] * len(group.members)
    if group.finished or not interrupted:
        return group.estimates
    return [replace(e, reason=e.reason.replace(reasons.OUT_OF_TIME, reasons.INTERRUPTED)) for e in group.estimates]
