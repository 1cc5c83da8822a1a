"""The samples of one plan. Order 0 of its tally is the remainder, and order l + 1 is what level l of steps adds."""

from dataclasses import replace

import numpy as np

from kactree.runtime.estimation.allocation import in_batches
from kactree.runtime.estimation.estimate import Call
from kactree.runtime.estimation.tally import Tally
from kactree.runtime.kernel.batch import Batch
from kactree.runtime.kernel.setting import COUNT, REPLICATES
from kactree.runtime.processes.path_setting import LANES, MOST_STEPS, PathFault, PathSetting
from kactree.runtime.processes.process import Equation, Reach, Stencils

BLOCK = LANES * REPLICATES
# Nanoseconds for one node of a block: for each operation of the formulas, each coordinate, and each value of a spline.
OPERATION, COORDINATE, SPLINE = 3.0, 90.0, (0, 350.0, 1000.0, 3500.0)


def step_operations(equation: Equation) -> float:
    """Of the formulas, at one node."""
    return sum(count * float(equation.model.dim) ** power for power, count in enumerate(equation.module.step_cost))


class Levels:
    kernel_class = "Kernel"
    holds_remainder = False
    least_levels, most_levels = 2, 14  # where the steps have a bias
    least_ratio = 0.0  # of one level to the last, beside what the steps allow

    def __init__(
        self,
        call: Call,
        setting: PathSetting,
        stencils: Stencils,
        reach: Reach,
        levels: int,
        unknown: int,
    ) -> None:
        first = stencils.equations[0]
        self.call, self.stencils, self.diffusion, self.reach = call, stencils, first.problem.diffusion, reach
        self.setting = replace(setting, unknown=unknown, kernel_class=self.kernel_class).open(first.binary)
        self.exact, count = levels == 1, len(stencils.places)
        if not self.exact:
            resolving = int(np.ceil(np.log2(max(reach.least_steps / reach.cells, 1e-9)))) + 2
            levels = max(levels, resolving, self.least_levels)
        self.most = 1 if self.exact else int(max(min(self.most_levels, np.log2(MOST_STEPS / reach.cells)), levels))
        self.tally, self.levels, self.first_levels = Tally(count, self.most), np.full(count, levels), levels
        self.whole = self.tally if self.exact else Tally(count, levels)  # the first levels' own values
        self.fault: PathFault | None = None
        self.costs = self._costs()
        self.guide_values = self._guide_values()

    def _nodes(self) -> np.ndarray:
        """Of one sample, by level."""
        cells = self.reach.cells * (5 if self.diffusion.stationary else 1)
        return np.array([1] if self.exact else [cells + 2, *(1.5 * cells * 2.0 ** np.arange(1, self.most) + 4)])

    def _costs(self) -> np.ndarray:
        """Nanoseconds of one sample, by target and order. Work is counted, so that a seed fixes a run."""
        first, model = self.stencils.equations[0], self.setting.models[0]
        size, unknowns = model.size, first.problem.unknowns
        node = OPERATION * step_operations(first) + self.reach.draw_work * size
        node += COORDINATE * size * (
            1 + bool(self.diffusion.edges) + bool(self.diffusion.walls)
        ) + OPERATION * size * max(model.rank, 0)
        if model.guide is not None:
            node += unknowns * (
                SPLINE[size]
                if first.module.guide == "grid"
                else SPLINE[1] * len(model.guide.starts)
                + 10 * OPERATION * model.guide.coefficients.shape[2] * bool(model.guide.quadratic)
            )
        nodes = self._nodes()
        paths = 1 + self.setting.inner_blocks * (
            (unknowns if self.diffusion.coupled else 1)
            + 2 * (first.module.directions or self.diffusion.remainder_order > 0)
        )
        terms = self.stencils.scales.any(axis=2).sum(axis=1)
        return np.column_stack([np.full(len(terms), paths * nodes[0] * node), np.outer(terms, nodes * node / LANES)])

    def guide_jets(self, model: int, places: np.ndarray) -> np.ndarray:
        """By entry and place."""
        length = self.diffusion.jet_length(places.shape[1] - 1) * self.stencils.equations[0].problem.unknowns
        found = np.empty((length, len(places)))
        window = self.setting.models[model].guide.window  # type: ignore[union-attr]
        for left in np.unique(places[:, 0]):
            own = places[:, 0] == left
            found[:, own] = self.setting.apply(
                "guide", 0, left, np.clip(places[own, 1:], *window).T, length, model=model
            )
        return found

    def _guide_values(self) -> np.ndarray:
        """By target: the guide's or the known part of the value and of the check, and the sizes that were added up."""
        stencils = self.stencils
        values = np.zeros(stencils.models.shape) + stencils.known
        if self.setting.models[0].guide is not None:
            row = self.setting.unknown * self.diffusion.jet_length(stencils.places.shape[2] - 1)
            for model in range(len(self.setting.models)):
                own = stencils.models == model
                values[own] = self.guide_jets(model, stencils.places[own])[row]
        parts = values[..., None] * stencils.scales
        return np.column_stack([parts.sum(axis=1), np.abs(parts[..., 0]).sum(axis=1)])

    @property
    def counts(self) -> np.ndarray:
        """By target and order."""
        return self.tally.sums[..., COUNT].sum(axis=2)

    def draw(self, targets: np.ndarray, wanted: np.ndarray) -> None:
        """`wanted` is by target and order. Raises OutOfTime."""
        stencils, done = self.stencils, self.counts[targets]
        batches = []
        for lanes, orders in ((LANES, slice(1, None)), (1, slice(1))):
            mask = np.zeros_like(wanted, dtype=bool)
            mask[:, orders] = wanted[:, orders] > 0
            rows, order = np.nonzero(mask)
            firsts = np.ceil(done[mask] / (lanes * REPLICATES))
            jobs = np.column_stack([targets[rows], order, firsts, wanted[mask]]).astype(np.int64)
            batches += list(in_batches(jobs, self.costs[targets[rows], order], lanes)) if len(jobs) else []
        arrays, outputs = (stencils.places, stencils.models, stencils.scales), 1 if self.exact else 2
        sent = (Batch(self.setting, self.call.seed, jobs, *arrays, work, outputs) for jobs, work in batches)  # type: ignore[arg-type]
        for (jobs, _), (tallies, fault) in zip(batches, self.call.workers.run(sent), strict=True):
            if fault:
                self.fault = fault  # type: ignore[assignment]
                return
            self.tally.add(jobs[:, 0], jobs[:, 1], tallies[:, ::outputs])
            if outputs > 1:
                early = jobs[:, 1] <= self.first_levels
                self.whole.add(jobs[early, 0], jobs[early, 1], tallies[:, 1::outputs][:, early])
