"""table.h against the runtime's tables, which are tested against SciPy."""

import itertools

import numpy as np
import pytest
from c_harness import build

from kactree.runtime.ir.table import MOST_ARGUMENTS, POWERS, Table, pack

AXES = [[-2, -0.5, 0, 0.7, 3], [-1, 0, 0.3, 2], [0, 1], [-1, 0, 1]]
RANKS = range(1, MOST_ARGUMENTS + 1)
SOURCE = '#include "table.h"\n' + "\n".join(
    f"void run{rank}(vec *y, double *packed, long *order, vec *z) {{ *y = v_table{rank}(packed, "
    + ", ".join(f"{name}[{k}]" for name in ("order", "z") for k in range(rank))
    + "); }"
    for rank in RANKS
)


@pytest.fixture(scope="module", params=["native", "scalar", "clang"])
def library(request, tmp_path_factory):
    return build(SOURCE, request.param, tmp_path_factory.mktemp("table"))


@pytest.mark.parametrize("method", POWERS)
@pytest.mark.parametrize("rank", RANKS)
def test_values_and_slopes_match_at_points_between_them_and_beyond(library, method, rank):
    rng = np.random.default_rng(rank)
    packed = pack(AXES[:rank], rng.normal(size=[len(axis) for axis in AXES[:rank]]), method)
    places = [*rng.uniform(-2.5, 3.5, 20), *AXES[0], *AXES[1], np.inf, -np.inf, np.nan]
    for orders in itertools.islice(itertools.product([0, 1, 2], repeat=rank), 0, None, rank):
        z, found = rng.choice(places, (rank, library.lanes)), np.empty(library.lanes)
        library.call(f"run{rank}", found, packed, np.array(orders), z)
        np.testing.assert_allclose(found, Table.unpack(packed, orders).value(*z), atol=1e-10)
