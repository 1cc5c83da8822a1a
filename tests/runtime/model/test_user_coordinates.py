import pytest

from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.model.user_coordinates import without_logarithms


@pytest.mark.parametrize(
    ("in_logarithms", "plain"),
    [
        ("abs((u_SS - u_S)*exp(-2*S))", "abs(u_SS)"),
        ("max(u_S - u, 0)", "max(S*u_S - u, 0)"),
        ("u_Sv*exp(-S) + u_vv + S", "u_Sv + u_vv + log(S)"),
    ],
)
def test_a_formula_comes_back_in_the_users_coordinates(in_logarithms, plain):
    (equation,) = read_statement(equation=f"u_t + ({in_logarithms})^7", initial="1", T=1, variables="S v").equations
    assert to_text(without_logarithms(equation.args[1].args[0], (0,)), ("S", "v")) == plain
