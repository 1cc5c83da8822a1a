"""Quantities that one sample can serve together become one job."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from kactree.runtime.driver.group import Job
from kactree.runtime.estimation.estimate import Estimate
from kactree.runtime.methods.paths.method import shares_paths
from kactree.runtime.model.targets import Asked, Targets


class SharedJobs:
    def __init__(self, jobs: list[Job], method: str) -> None:
        groups: dict[object, list[int]] = defaultdict(list)
        for number, (call, targets) in enumerate(jobs):
            shares = len(jobs) > 1 and targets.for_own_paths and shares_paths(call, method)
            groups[id(call.instance) if shares else (number,)].append(number)
        self.jobs: list[Job] = []
        self._positions: dict[int, tuple[int, np.ndarray]] = {}  # by given job: its shared one, and its targets there
        for members in groups.values():
            targets, positions = _joined([jobs[number].targets for number in members])
            self._positions |= {number: (len(self.jobs), own) for number, own in zip(members, positions, strict=True)}
            self.jobs.append(Job(jobs[members[0]].call, targets))

    def parted(self, found: list[list[Estimate]]) -> list[list[Estimate]]:
        """From the estimates of the shared jobs, those of the given ones."""
        places = (self._positions[number] for number in range(len(self._positions)))
        return [found[job] if len(own) == len(found[job]) else [found[job][k] for k in own] for job, own in places]


def _joined(parts: Sequence[Targets]) -> tuple[Targets, list[np.ndarray]]:
    """The parts have the same points. A point's targets are put side by side, so that they fall in one group."""
    if len(parts) == 1:
        return parts[0], [np.arange(len(parts[0]))]
    asked = [part.asked for part in parts if part.asked]
    firsts = np.cumsum([0, *(len(each.components) for each in asked[:-1])])
    together = Asked(
        asked[0].x,
        [axes for each in asked for axes in each.components],
        [by for each in asked for by in each.further],
        np.concatenate([each.point for each in asked]),
        np.concatenate([each.component + first for each, first in zip(asked, firsts, strict=True)]),
        np.concatenate([each.divisor for each in asked]),
    )
    places, tol = np.concatenate([part.places for part in parts]), np.concatenate([part.tol for part in parts])
    no_codes = np.zeros((len(tol), 0))
    joined = Targets(parts[0].unknown, (), places, no_codes, no_codes, tol, together)
    order = np.argsort(together.point, kind="stable")
    positions = np.split(np.argsort(order), np.cumsum([len(part) for part in parts[:-1]]))
    return joined.subset(order), positions
