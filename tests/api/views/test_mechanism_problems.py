"""The views of tables that the compiler derives."""

from fractions import Fraction

import pytest
from mechanism_samples import PROBLEMS, derived

from kactree._mechanism import Mechanism


def test_allen_cahn_has_the_branches_of_the_chain_rule():
    # With L = Δ and F = u - u^3, M[F] = F F' - F'' |∇u|^2 = F F' + 6 u |∇u|^2.
    mechanism = Mechanism(derived("allen_cahn"))
    assert mechanism.closed
    assert {(branch.coefficient, tuple(sorted(branch.children)), branch.sum_over) for branch in mechanism["F"]} == {
        (Fraction(1), ("F", "F[u]"), ()),
        (Fraction(6), ("u", "u_x[i]", "u_x[i]"), ("i",)),
    }


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_child_has_a_row_and_every_row_is_printed(name):
    mechanism = Mechanism(derived(name))
    assert len(set(mechanism)) == len(mechanism)
    text = mechanism.render(full=True)
    for code in mechanism:
        assert code.formula in text
        assert all(child in mechanism for branch in mechanism[code] for child in branch.children)


@pytest.mark.parametrize(
    ("name", "note", "absent"),
    [
        ("burgers", "take different values", "Bernstein"),
        ("bounded", "Bernstein", "product"),
        ("greek", "G1, ", "indices"),
    ],
)
def test_the_legend_explains_what_the_table_uses(name, note, absent):
    text = str(Mechanism(derived(name)))
    assert note in text
    assert absent not in text
