"""The default method: the trees of each order, sampled by themselves."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from kactree.runtime.diagnostics.survey import Traits
from kactree.runtime.estimation.allocation import blocks_likely_needed
from kactree.runtime.estimation.estimate import Call, TablesUsed
from kactree.runtime.estimation.sampler import Sampler
from kactree.runtime.estimation.sampling import SampledRun
from kactree.runtime.estimation.tuning import FEWEST_ORDERS, LIKELY_WORK
from kactree.runtime.kernel.pilot import Pilot
from kactree.runtime.kernel.radial import radial_symmetry
from kactree.runtime.kernel.setting import LARGEST_JET, nothing_frozen, setting_of
from kactree.runtime.methods.depths import Depths
from kactree.runtime.methods.exact.method import sums_exactly
from kactree.runtime.methods.method import Candidate, Runs, beyond_gaussian_trees, has_series, sampled
from kactree.runtime.methods.series.coordinates import coordinate_chances
from kactree.runtime.methods.series.freezing import frozen_groups
from kactree.runtime.methods.stratified import has_two_terms, stratified_runs
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets

CHEAP_SAMPLE = 25  # nanoseconds, of order 0
ROWS_BY_PLACE = 1000  # with larger tables, a pilot for each place costs more than its control variate saves
INDEXED_BLOCKS = 8  # in each replicate's first look at a low order
# Nanoseconds. A rival's first rounds take a tenth of this, and forecasts that early may be off by a factor of three.
WORTH_ANOTHER_SETTING = 1e8
FEWEST_CHOICES = 0.3  # an order with one shape of tree is as noisy as one with this many choices of a branch
PILOT_PLACES = 32  # one for each lane


class Series(Sampler):
    name = "series"
    most_orders = 24  # past this, the noise has always outgrown the terms

    def __init__(
        self, call: Call, targets: Targets, cut: str, frozen: Mapping[str, np.ndarray] | None, widened: bool = True
    ) -> None:
        super().__init__(call, targets)
        self.cut, self.frozen, self.widened = cut, frozen, widened
        self.depths = Depths(call, self.name, cut, self.roots, self.most_orders)
        self.places = targets.places[:: -(-len(targets) // PILOT_PLACES)].copy()
        self.draws: np.ndarray | None = None
        self._open()
        if self._indexed:
            self.draws = coordinate_chances(self.instance, self.setting, self.places)
        if self.draws is not None:
            self._open()
        if self.instance.outline.rough:
            self.need_density(targets.axes(), targets.unknown)
            for unknown, axes in self.instance.outline.atoms:
                self.need_density([int(axis) for axis in axes], unknown)

    @property
    def _indexed(self) -> bool:
        """Whether a code may have an abstract index."""
        return self.instance.outline.variables is None and self.depths.tables.largest_jet > 1

    def repeats(self, other: Sampler) -> bool:
        """Whether both draw the same samples for the same targets, as when F has no coefficient to freeze."""
        if not isinstance(other, Series) or (self.cut, self.widened) != (other.cut, other.widened):
            return False
        ours, theirs = (series.frozen or nothing_frozen(self.instance) for series in (self, other))
        return all(np.array_equal(ours[name], theirs[name]) for name in ours)

    def _open(self) -> None:
        tables, orders = self.depths.tables, self.depths.orders
        setting = setting_of(self.instance, self.module, self.cut, orders + 3, tables, self.frozen)
        if self.instance.outline.rough:  # a path's jets hold the derivatives of all its codes
            setting.jet_size = LARGEST_JET
        if self.widened:
            self.widen(setting)
        # With rough data, each derivative in F costs the square root of the time left.
        pace = 0.5 ** min(self.instance.outline.order, 2) if tables.hermite_steps else 1.0
        one_place = len(self.targets) == 1 or bool((self.targets.places == self.targets.places[0]).all())
        by_place = not one_place and tables.generations[-1] <= ROWS_BY_PLACE
        rough = self.instance.outline.rough
        # Coordinates that move independently need be drawn only if a leaf reads them.
        sparse = setting.program.indexed and not rough and all(g.rank < 0 and g.root.all() for g in setting.gaussians)
        if sparse:
            frozen = self.frozen or nothing_frozen(self.instance)
            find = partial(radial_symmetry, self.instance, setting.program, setting.gaussians, frozen)
            setting.radial = find() if self.frozen else self.instance.keep(("radial", self.cut), find)
        bridged = rough and not tables.hermite_steps
        options = [rough, tables.hermite_steps, pace, one_place or by_place, bridged, sparse]
        setting.options = np.array(options, dtype=float)
        setting.orders, setting.pilot, setting.draws = orders, Pilot(self.call.seed, self.places, by_place), self.draws
        self.setting = setting.open(self.binary)

    def first_orders(self) -> int:
        """Where a sample is cheap, a few more orders cost less than the rounds that would add them one by one."""
        plain = self.first_cost < CHEAP_SAMPLE and not self.instance.outline.order
        more = 3 if plain else int(len(self.targets) == 1)
        return max(min(FEWEST_ORDERS + more, self.depths.orders), FEWEST_ORDERS)

    def first_blocks(self, order: int) -> int:
        """A block's lanes share their coordinates, so a few blocks can miss all those that matter."""
        return max(super().first_blocks(order), INDEXED_BLOCKS if self._indexed and order <= 2 else 1)

    def likely_blocks(self, orders: int) -> list[int]:
        """An order's noise follows the size that the pilot found, and grows with the choices in a tree."""
        row, left, kernel = int(self.terms[0, 0, 0]), float(self.targets.left.min()), self.setting.kernel
        scale = 1 / max(float(self.targets.tol.max()), self.call.rtol * kernel.size(row, 0), 1e-300)
        found = []
        for order in range(orders):
            blocks = blocks_likely_needed(max(order - 1, FEWEST_CHOICES) * kernel.size(row, order) * scale)
            found.append(self.blocks_for(order, LIKELY_WORK, 1, blocks) if blocks > 1 else 1)
            scale *= left
        return found

    def reach(self, order: int) -> int:
        while order > self.depths.orders and self.last_order is None and self.depths.deepen():
            self._open()
        order = min(order, self.depths.orders)
        self.setting.require_memory(order + 2, self.call.workers.threads)
        self.setting.prepare(order, self.call.clock.left)
        rows = np.unique(self.terms[..., 0]).tolist() if len(self.roots) > 1 else [0]
        while order > 0 and not any(self.setting.kernel.size(row, order) for row in rows):
            self.last_order = order = order - 1
        return order

    def traits(self) -> Traits:
        return Traits(
            expands=True, differentiates=self.depths.tables.largest_jet > 1 and not self.instance.outline.rough
        )

    def tables_used(self, order: int) -> TablesUsed:
        return TablesUsed(self.name, self.cut, self.roots, max(int(order), 1))


def cuts_of(instance: Instance) -> list[str]:
    """The series' cuts. With a depth fixed, only the tables that it was fixed for are used."""
    cuts = instance.outline.cuts
    return (cuts if instance.depth is None else cuts[:1]) or ["whole"]


def _frozen_series(call: Call, targets: Targets, cut: str, largest: bool = False, widened: bool = True) -> Runs:
    runs: Runs = []
    for members, frozen in frozen_groups(call, targets, cut, largest):
        series = Series(
            call, targets if len(members) == len(targets) else targets.subset(members), cut, frozen, widened
        )
        if sums_exactly(call.instance) and not any(gaussian.noises for gaussian in series.setting.gaussians):
            continue  # the same series as was summed exactly, with noise
        runs.append((members, SampledRun(call, series)))
    return runs


class SeriesMethod:
    """Its settings differ in how F is cut, and in what is frozen of F's drift and diffusion."""

    name = Series.name

    def refusal(self, instance: Instance) -> str:
        return beyond_gaussian_trees(instance)

    def is_automatic(self, instance: Instance) -> bool:
        return has_series(instance)

    def candidates(self, instance: Instance) -> list[Candidate]:
        outline, cuts = instance.outline, cuts_of(instance)
        if not outline.order:
            starts = [sampled(Series, cut=cut, frozen=None) for cut in cuts]
            if has_two_terms(instance):
                starts.insert(1, partial(stratified_runs, cut=cuts[0]))
            narrow = sampled(Series, cut=cuts[0], frozen=None, widened=False)
        else:
            starts = [partial(_frozen_series, cut=cut) for cut in cuts]
            if not sums_exactly(instance):
                starts.append(sampled(Series, cut=cuts[0], frozen=None))
            if outline.order >= 2:
                starts.append(partial(_frozen_series, cut=cuts[0], largest=True))
            narrow = partial(_frozen_series, cut=cuts[0], widened=False)
        settings = [Candidate(self.name, start, WORTH_ANOTHER_SETTING) for start in starts]
        return [*settings, Candidate(self.name, narrow, after_fault=True)]
