"""A run by likelihood ratios. All the quantities at a place share each path, and its one value of the data."""

from dataclasses import replace

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.law import PathLaw
from kactree.runtime.diagnostics.unmet import MISSED, Unmet
from kactree.runtime.estimation.allocation import in_batches, next_counts
from kactree.runtime.estimation.estimate import BUDGET, CONVERGED, WIDTH, Call, Estimate, Order, Run, TablesUsed
from kactree.runtime.estimation.tally import Tally, Terms
from kactree.runtime.kernel.batch import Batch
from kactree.runtime.kernel.setting import LARGEST
from kactree.runtime.methods.paths import planning, report, setup, verdict
from kactree.runtime.methods.paths.levels import BLOCK, COORDINATE, OPERATION, step_operations
from kactree.runtime.methods.paths.missed import MOST_PATHS
from kactree.runtime.methods.paths.ratios import ENVELOPE, WIDENING, Law, WeightMaker, degree_of
from kactree.runtime.model.targets import Targets
from kactree.runtime.processes.linear import LinearProcess
from kactree.runtime.processes.path_setting import LANES, PathFault, PathSetting

TALLY = 40.0  # nanoseconds for a block of one quantity
COUNT_GROWTH = 32  # of the rounds toward a count of samples, which leave something to show if time runs out


class RatioRun(Run):
    """Raises NotApplicable. Arrays are by target, unless they are said to be by place."""

    def __init__(self, call: Call, targets: Targets) -> None:
        super().__init__(len(targets))
        assert targets.asked is not None
        self.call, self.targets, asked, problem = call, targets, targets.asked, setup.problem_of(call.instance)
        _, firsts, self.place = np.unique(asked.point, return_index=True, return_inverse=True)
        self.output = np.tril(self.place[:, None] == self.place, -1).sum(axis=1)  # among those of its place
        starts = np.column_stack([targets.left[firsts], problem.positions(asked.x[asked.point[firsts]])])
        setup.check_diffusion(problem, starts)
        self.equation = setup.equation_maker(call, "paths", starts)(problem, None)
        reach = LinearProcess().explore(self.equation, setup.representatives(starts), np.sign, 1, call.seed)
        variables = [asked.variables(k) for k in range(len(targets))]
        maker = WeightMaker(self.equation, reach, max(map(degree_of, variables)))
        laws = [maker.law(start[0], start[1:]) for start in starts]
        weights = [
            maker.weight(laws[self.place[k]], targets.left[k], asked.x[asked.point[k]], own)
            for k, own in enumerate(variables)
        ]
        hermite, self.sizes, self.error_sizes = (np.array(each) for each in zip(*weights, strict=True))
        divisors = np.where(asked.divisor != 0, asked.divisor, 1)
        hermite = (hermite.T / divisors).T
        self.sizes, self.error_sizes = self.sizes / np.abs(divisors), self.error_sizes / np.abs(divisors)
        self._lay_out(starts, laws, hermite)
        self.unmet = self._unmet(starts, laws)
        self.tally, self.found = Tally(len(targets), 0), [Estimate(tables=TablesUsed("paths"))] * len(targets)
        blocks = planning.blocks_worth_a_round(self.cost * len(starts))
        self.wanted = np.full(len(targets), min(call.samples or np.inf, blocks * BLOCK))  # in all, after the next round
        self.counts = np.zeros(len(starts))  # by place

    def _lay_out(self, starts: np.ndarray, laws: list[Law], hermite: np.ndarray) -> None:
        problem, means = self.equation.problem, np.array([law.mean for law in laws])
        levels = np.nan_to_num(problem.value(problem.diffusion.data[0], 0.0, means), posinf=0.0, neginf=0.0)
        self.offsets = hermite.reshape(len(hermite), -1)[:, 0] * levels[self.place]
        weights = np.zeros((len(starts), self.output.max() + 1, *hermite.shape[1:]))
        weights[self.place, self.output] = hermite
        _, firsts, models = np.unique(starts[:, 0], return_index=True, return_inverse=True)
        roots = [self.equation.model._replace(root=np.ascontiguousarray(laws[k].root)) for k in firsts]
        setting = PathSetting(self.equation.module.source, roots, kernel_class="RatioKernel")
        self.setting = setting.open(self.equation.binary)
        self.arrays = (
            np.column_stack([means, np.full(len(means), WIDENING), levels]),
            models.astype(np.int32),
            weights,
        )
        operations = step_operations(self.equation) + np.count_nonzero(weights) / len(starts) * problem.size
        self.cost = (OPERATION * operations + 2 * COORDINATE * problem.size + TALLY * weights.shape[1]) / LANES

    def _unmet(self, starts: np.ndarray, laws: list[Law]) -> Unmet:
        """Under the envelope. A weight's size times its bound is what the samples can have missed."""
        problem, covariances = self.equation.problem, np.array([law.root @ law.root.T for law in laws])
        times = problem.time(starts[:, :1] * [1, 0])
        means = np.stack([starts[:, 1:], [law.mean for law in laws]], axis=1)
        law = PathLaw.of(times, means, np.stack([0 * covariances, ENVELOPE**2 * covariances], axis=1))
        return Unmet(problem.instance, problem.diffusion.data[0], law, False, WIDENING / ENVELOPE, problem.size)

    def advance(self, chosen: np.ndarray) -> None:
        totals = self.counts.copy()
        np.maximum.at(totals, self.place[chosen], self.wanted[chosen])
        self.spent += ((totals - self.counts) * self.cost / np.bincount(self.place))[self.place]
        if fault := self._draw(totals):
            reason = report.fault_reason(self.equation.problem, fault)
            for target in np.flatnonzero(~self.converged):
                self.found[target], self.forecast[target] = self.found[target].doubted(reason), np.inf
            return
        drawn = np.isin(self.place, self.place[chosen]) & ~self.converged & np.isfinite(self.forecast)
        with np.errstate(all="ignore"):  # a part of the error may be infinite
            self._judge(np.flatnonzero(drawn))

    def _draw(self, totals: np.ndarray) -> PathFault | None:
        places, outputs = np.flatnonzero(totals > self.counts), self.arrays[2].shape[1]
        jobs = np.column_stack([places, 0 * places, self.counts[places] // BLOCK, (totals - self.counts)[places]])
        batches = list(in_batches(jobs.astype(np.int64), np.full(len(jobs), self.cost), LANES))
        sent = (Batch(self.setting, self.call.seed, own, *self.arrays, work, outputs) for own, work in batches)  # type: ignore[arg-type]
        for (own, _), (tallies, fault) in zip(batches, self.call.workers.run(sent), strict=True):
            if fault:
                return fault  # type: ignore[return-value]
            targets, job = np.nonzero(self.place[:, None] == own[:, 0])
            self.tally.add(targets, 0 * targets, tallies[:, job * outputs + self.output[targets]])
        self.counts = totals
        return None

    def _missed(self, targets: np.ndarray, goal: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What these samples can have missed; what any number would; and about the mean size of the data."""
        places, negligible = self.place[targets], np.full((len(self.counts), 3), np.inf)
        np.minimum.at(negligible, places, np.outer(goal / 16 / self.sizes[targets], [1, 1, np.inf]))
        counts = np.column_stack(np.broadcast_arrays(np.maximum(self.counts, BLOCK), MOST_PATHS, MISSED))
        near, far, outliers = self.unmet.bound(counts, np.nan_to_num(negligible, nan=np.inf))[places].T
        common = np.abs(np.nan_to_num(self.unmet.values, posinf=0.0, neginf=0.0)).mean(axis=1)[places]
        return near * self.sizes[targets], far * self.sizes[targets], common + outliers

    def _terms(self, targets: np.ndarray) -> Terms:
        """All replicates may misplace a jump alike, by as much as the rule of three allows for the largest sample."""
        terms = Terms(*(each[:, 0] for each in self.tally.terms(targets, 1)))
        largest = self.tally.sums[targets, 0, :, LARGEST:].max(axis=(1, 2))
        return terms._replace(noise=np.maximum(terms.noise, MISSED / WIDTH * largest / terms.count))

    def _judge(self, targets: np.ndarray) -> None:
        terms, samples = self._terms(targets), self.call.samples
        value = self.offsets[targets] + terms.mean
        goal = np.maximum(self.targets.tol[targets], self.call.rtol * np.abs(value))
        goal = WIDTH * terms.noise * terms.count / samples if samples else goal
        near, far, magnitude = self._missed(targets, goal)
        fixed, noisy = far + self.error_sizes[targets] * magnitude, WIDTH * terms.noise + near
        flags = verdict.tail_flags(terms, terms.noise)
        matters = far > np.maximum(goal, self.targets.tol[targets]) / 16
        flags[matters & (far > np.abs(value) + terms.size)] = verdict.OUT_OF_REACH
        flags[~np.isfinite(value + noisy)] = reasons.WILD_DATA
        if samples:
            done, ended = terms.count >= samples, flags != ""
            self.wanted[targets], more = np.minimum(COUNT_GROWTH * terms.count, samples), samples - terms.count
        else:
            room = planning.room_for_noise(fixed, goal)
            done, ended = noisy + fixed <= goal, (flags != "") | (fixed >= 0.9 * goal) & (noisy <= 2 * room)
            growth = np.nan_to_num(np.maximum(noisy / room, 1.1), nan=2.0, posinf=1e9) ** 2
            self.wanted[targets] = terms.count + next_counts(growth[:, None], terms.count[:, None])[:, 0]
            more = (growth**planning.QUASI_GAIN - 1) * terms.count
        done &= flags == ""
        self.converged[targets], self.forecast[targets] = done, np.select([done, ended], [0, np.inf], more * self.cost)
        limits = np.where(2 * far > fixed, verdict.FAR_PART, reasons.ROUNDED)
        for row, target in enumerate(targets):
            mean, noise, count = float(value[row]), float(terms.noise[row]), int(terms.count[row])
            status, reason = (CONVERGED, "") if done[row] else (BUDGET, str(limits[row]) if ended[row] else "")
            found = Estimate(mean, noise, float(near[row] + fixed[row]), status, reason, count)
            found = replace(found, orders=(Order(0, mean, noise, count),), tables=TablesUsed("paths"))
            self.found[target] = found.doubted(flags[row]) if flags[row] else found

    def estimate(self, target: int, stopped: str) -> Estimate:
        found = self.found[target]
        return found if self.converged[target] or found.reason else replace(found, reason=stopped)
