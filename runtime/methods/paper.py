"""The published estimator: whole trees with exponential lifetimes, in one pool of independent samples."""

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.survey import Traits
from kactree.runtime.estimation.estimate import Call, TablesUsed
from kactree.runtime.estimation.sampler import Sampler
from kactree.runtime.estimation.tally import Tally, Terms
from kactree.runtime.estimation.truncation import Truncation
from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.kernel.setting import COUNT, FLAGGED, MARKED_SIZES, MARKED_SUM, REPLICATES, setting_of
from kactree.runtime.methods.depths import Depths
from kactree.runtime.methods.method import Candidate, beyond_gaussian_trees, sampled
from kactree.runtime.model.instance import Instance
from kactree.runtime.model.targets import Targets

MOST_GENERATIONS = 64  # generations of one tree, when the tables are closed: bounds the stack
RARELY_CUT = 1e-4  # tables are deepened until about this share of lines of descent outlives them
SMALL_TREES = 10  # of one branching, expected among the samples before any interval is given
PLENTY = 1e7  # trees: a run to a tolerance gives up at about this many
OFTEN_CUT = 0.01  # with more trees cut than this, cancellation among the deepest ones is not relied on


class Paper(Sampler):
    name = "paper"
    plain_orders = 0

    def __init__(self, call: Call, targets: Targets) -> None:
        if call.instance.outline.rough and targets.axes():
            raise NotApplicable("the data has a kink or a jump, and the paper's trees need its derivatives")
        super().__init__(call, targets)
        self.depths = Depths(call, self.name, "chain", self.roots, MOST_GENERATIONS)
        self.lifetimes = call.rate * float(targets.left.max())
        while self._chance_of_cut() > RARELY_CUT and self.depths.deepen():
            pass
        self.generations = MOST_GENERATIONS if self.depths.tables.closed and self.depths.closed else self.depths.orders
        setting = setting_of(self.instance, self.module, "chain", self.generations + 3, self.depths.tables)
        setting.options = np.array([call.rate, self.generations], dtype=float)
        self.setting = setting.open(self.binary)

    def _chance_of_cut(self) -> float:
        """The expected number of lines that branch more often than the tables allow, with two children a branching."""
        return float(np.prod(2 * self.lifetimes / np.arange(1, self.depths.orders + 2)))

    def _fewest_trees(self, left: np.ndarray) -> np.ndarray:
        """Trees of one branching carry much of the mean. At a high rate or a low one, few are drawn."""
        lifetimes = self.call.rate * left
        return SMALL_TREES * np.exp(np.minimum(2 * lifetimes, 600)) / np.minimum(lifetimes, 1)

    def first_blocks(self, order: int) -> int:
        """Enough that trees of two branchings are met, too."""
        return int(np.clip(2 / min(self.call.rate * self.targets.left.min(), 1) ** 2, 256, 1 << 16))

    def traits(self) -> Traits:
        return Traits(expands=True, differentiates=not self.instance.outline.rough)

    def heavy_tails(self, index: float, order: int) -> str:
        return reasons.heavy_tails(index, "Try a higher rate, a shorter horizon, or the default method.")

    def first_leaves(self) -> float:
        return np.exp(min(2 * self.lifetimes, 30))

    def truncation(self, tally: Tally, chosen: np.ndarray, terms: Terms, known: np.ndarray) -> Truncation:
        """The trees that are cut should add less than those that just reach the last generation."""
        sums = tally.sums[chosen, 0]
        count = terms.count[:, 0]
        edge = sums[..., MARKED_SUM] / np.maximum(sums[..., COUNT], 1)
        net = 2 * (np.abs(edge.mean(axis=1)) + 2 * edge.std(axis=1) / np.sqrt(REPLICATES))
        gross, share = sums[..., MARKED_SIZES].sum(axis=1) / count, sums[..., FLAGGED].sum(axis=1) / count
        bound = np.where(share > OFTEN_CUT, 2 * gross, np.minimum(net, gross)) * (share > 0)
        bound[(share > 0.5) | (count < self._fewest_trees(self.targets.left[chosen]))] = np.inf
        resolved = np.where(share > OFTEN_CUT, bound, np.minimum(2 * np.abs(edge.mean(axis=1)), bound))
        return Truncation(bound[:, None], resolved[:, None], np.zeros_like(terms.mean), known)

    def too_shallow(self, order: int) -> str:
        if self._fewest_trees(self.targets.left).max() > (self.call.samples or PLENTY):
            return "Too few trees of one branching are drawn at this rate. Try a rate near 1 / T, or more samples."
        advice = "Raise the depth" if self.instance.depth else "Lower the rate, or use the default method"
        return f"The depth bound of {self.generations} cuts too many trees for this tolerance. {advice}."

    def remark(self, tally: Tally, target: int) -> str:
        cut, count = (int(tally.sums[target, 0, :, column].sum()) for column in (FLAGGED, COUNT))
        return (
            f"The depth bound of {self.generations} cut {cut} of {count} trees; `truncation` allows for them."
            if cut
            else ""
        )

    def tables_used(self, order: int) -> TablesUsed:
        return TablesUsed(self.name, "chain", self.roots, min(self.generations, self.depths.tables.depth))


class PaperMethod:
    """Run only when it is asked for by name."""

    name = Paper.name

    def refusal(self, instance: Instance) -> str:
        return beyond_gaussian_trees(instance)

    def is_automatic(self, instance: Instance) -> bool:
        return False

    def candidates(self, instance: Instance) -> list[Candidate]:
        return [Candidate(self.name, sampled(Paper))]
