from math import comb

import numpy as np
import pytest

from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.methods.bounded.bernstein import bounds

ALLEN_CAHN, FISHER, NAGUMO = (0, 1, 0, -1), (0, 1, -1), (0, -0.25, 1.25, -1)


@pytest.mark.parametrize(
    ("reaction", "least", "most"), [(ALLEN_CAHN, -0.99, -0.01), (ALLEN_CAHN, -1.5, 1.5), (FISHER, 0, 1), (NAGUMO, 0, 1)]
)
def test_the_pieces_add_up_to_the_reaction_and_stay_in_the_interval(reaction, least, most):
    low, high, pieces = bounds(reaction, least, most, 0.1)
    assert low <= least and most <= high
    v, total = np.linspace(0, 1, 11), 0
    for rate, blend in pieces:
        assert rate > 0 and all(-1e-12 <= share <= 1 + 1e-12 for share in blend)
        n = len(blend) - 1
        total += rate * (sum(b * comb(n, k) * v**k * (1 - v) ** (n - k) for k, b in enumerate(blend)) - v)
    assert total * (high - low) == pytest.approx(np.polynomial.polynomial.polyval(low + (high - low) * v, reaction))


def test_the_wave_s_trees_grow_no_faster_than_with_two_plain_pieces():
    found = bounds(ALLEN_CAHN, -0.99, -0.01, 0.1)
    assert (found.low, found.high) == (-1, 0)
    assert found.growth <= 3 + 1e-9  # v(1 - v) and v^2 (1 - v), each at rate 1


def test_a_reaction_that_blows_up_keeps_no_interval():
    with pytest.raises(NotApplicable, match="no interval"):
        bounds((0, 0, 1), 0.5, 1, 0.1)
