"""The choice of method by pilot: each target works with whichever run promises to finish soonest."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.estimation.estimate import CONVERGED, UNRELIABLE, Call, Estimate, Run
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.methods.method import Candidate, Runs
from kactree.runtime.model.targets import Targets

log = logging.getLogger("kactree")
PILOT_SHARE = 1 / 20  # of what makes a rival worth trying: the work done before a forecast is believed
PILOT_WORK = 2e6  # nanoseconds that a new run gets before it is compared
RIVAL_SHARE = 1 / 30  # of the work so far: a rival that has had less gets another round, if it is close
CLOSE_RIVAL = 30  # times the best forecast: early forecasts can be too high by this much
CONTRADICTION = 2.0  # two intervals this many of their joint widths apart cannot both hold


def next_runs(forecasts: np.ndarray, spent: np.ndarray) -> np.ndarray:
    """The run that works next on each target. Arrays are by run and target.

    A forecast falls as its run goes on, so the first leader would stay ahead even of a much better rival.
    """
    least = forecasts.min(axis=0)
    neglected = (forecasts < CLOSE_RIVAL * least) & (spent < RIVAL_SHARE * np.minimum(spent.sum(axis=0), least))
    new = np.isfinite(forecasts) & (spent < PILOT_WORK / spent.shape[1] ** 0.5)  # the targets share a pilot
    rivals = np.where(neglected & (forecasts > least), forecasts, np.inf)
    chosen = np.where(np.isfinite(rivals).any(axis=0), rivals.argmin(axis=0), forecasts.argmin(axis=0))
    return np.where(new.any(axis=0), np.where(new, spent, np.inf).argmin(axis=0), chosen)


def _without_tolerance(estimate: Estimate) -> Estimate:
    if estimate.status != CONVERGED or not estimate.samples:
        return estimate
    return replace(estimate, reason=f"{reasons.NO_TOLERANCE} {estimate.reason}".strip())


class Choice:
    """Every decision rests on counted work, never on the clock, so a seed fixes the result."""

    def __init__(self, call: Call, targets: Targets, candidates: list[Candidate]) -> None:
        self.call, self.targets, self.candidates = call, targets, candidates
        self.runs: Runs = []
        self._origins: list[int] = []  # by run: its candidate
        self.refusals: dict[str, str] = {}  # by method
        self._tried = np.zeros((len(candidates), len(targets)), dtype=bool)

    def pursue(self, report: Callable[[float], None]) -> None:
        """Work until no target can gain more. `report` gets the share that is done. Raises OutOfTime."""
        while True:
            forecasts, spent, settled, undefined = self._progress()
            if settled.all():
                return
            least = forecasts.min(axis=0)
            if self._start_another(least, spent.sum(axis=0), settled, undefined):
                continue
            working = ~settled & np.isfinite(least)
            if not working.any():
                return
            report(float(np.where(working, spent.sum(axis=0) / (spent.sum(axis=0) + least + 1), 1).mean()))
            leader = next_runs(forecasts, spent) if len(self.runs) > 1 else 0
            for number, (members, run) in enumerate(self.runs):
                chosen = np.flatnonzero((working & (leader == number))[members])
                if len(chosen):
                    run.advance(chosen)
                    if run.worth_another.any():
                        self._tried[self._origins[number], members[run.worth_another]] = False
                    log.debug("run %d has spent %.2g ns and needs %.2g", number, run.spent.sum(), run.forecast.min())

    def _progress(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        forecasts = np.full((len(self.runs) + 1, len(self.targets)), np.inf)
        spent = np.zeros_like(forecasts)
        settled, undefined = np.zeros((2, len(self.targets)), dtype=bool)
        for number, (members, run) in enumerate(self.runs):
            forecasts[number, members], spent[number, members] = run.forecast, run.spent
            settled[members] |= run.converged | run.unsolvable
            undefined[members] |= run.undefined
        return forecasts, spent, settled, undefined

    def _start_another(self, least: np.ndarray, spent: np.ndarray, settled: np.ndarray, undefined: np.ndarray) -> bool:
        waiting, count = ~settled, len(self.targets)
        if self.runs and not spent.any() and np.isfinite(least).all():  # no pilot has spoken yet
            return False
        for origin, (tried, candidate) in enumerate(zip(self._tried, self.candidates, strict=True)):
            if candidate.after_fault:
                due = undefined & np.isinf(least)
            elif self.call.samples:  # one run takes all the samples; another starts only if it gave no interval
                due = np.isinf(least)
            else:
                worth = candidate.worth / count**0.5  # a pilot is shared by the targets, but not a build's benefit
                # Targets whose forecasts are far too high to be mistaken vouch for each other.
                piloted = spent * np.sqrt(np.sum(waiting & (least > CLOSE_RIVAL * worth)) or 1)
                due = np.isinf(least) | ((least > worth) & (piloted > PILOT_SHARE * worth))
            due = due & waiting & ~tried & (candidate.after_fault | candidate.own_paths | ~undefined)
            if not due.any():
                continue
            tried |= due
            members = np.flatnonzero(due)
            log.debug("run %d tries %s on %d targets", len(self.runs), candidate.method, len(members))
            try:
                started = candidate.start(self.call, self.targets.subset(members))
                runs = [(members[own], run) for own, run in started]
                self.runs += [pair for pair in runs if not self._is_repeat(*pair)]
                self._origins += [origin] * (len(self.runs) - len(self._origins))
            except NotApplicable as refusal:
                self.refusals.setdefault(candidate.method, str(refusal))
            return True
        return False

    def _is_repeat(self, members: np.ndarray, run: Run) -> bool:
        return any(run.repeats(other) and np.array_equal(members, theirs) for theirs, other in self.runs)

    def estimates(self, stopped: str) -> list[Estimate]:
        found: list[list[Estimate]] = [[] for _ in range(len(self.targets))]
        final: dict[int, Estimate] = {}
        for members, run in self.runs:
            for own, target in enumerate(members.tolist()):
                found[target].append(run.estimate(own, stopped))
                if run.unsolvable[own]:
                    final[target] = found[target][-1]
        best = [final.get(target) or self._best(rivals, stopped) for target, rivals in enumerate(found)]
        return list(map(_without_tolerance, best)) if self.call.samples else best

    def _best(self, rivals: list[Estimate], stopped: str) -> Estimate:
        if not rivals:
            causes = "; ".join(dict.fromkeys(self.refusals.values()))
            return Estimate(reason=f"No method takes this problem: {causes}." if causes else stopped)
        best = min(rivals, key=lambda estimate: (estimate.status != CONVERGED, estimate.error))
        for rival in rivals:
            if best.status != UNRELIABLE and abs(rival.value - best.value) > CONTRADICTION * (rival.error + best.error):
                return best.doubted(
                    f"Two expansions disagree, with {best.value:.6g} and {rival.value:.6g}. Try a shorter horizon."
                )
        return best
