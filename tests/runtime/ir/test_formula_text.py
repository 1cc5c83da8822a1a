import pytest

from kactree.compiler.frontend.reading import read_statement
from kactree.runtime.ir.formula_text import latex_name, to_latex, to_text


def equation(text, **keys):
    return read_statement(equation=text, initial="1", T=1, **keys).equations[0]


@pytest.mark.parametrize(
    "term",
    ["u - (u_x[0] - 1)", "(-u)^2 - u^2", "(u^2)^3 + u^(2^u) + u^(2/3)", "1/(2*u) + 0.05*u/sqrt(d)", "1/(1/u)",
     "sum(u_xx[i,j]*x[j]) + sum(x[i]*sum(u_xx[i,j], j))", "diff(u^2, x[0], 2, x[1])", "max(u, min(x[i]))",
     "where((u < 0 or 1 < u) and t <= T, 1, -u)"],
)  # fmt: skip
def test_text_with_no_spare_bracket_is_printed_as_it_was_typed(term):
    assert to_text(equation(f"u_t + {term}", dim=2)) == f"u_t + {term}"


def test_a_subscript_that_could_be_misread_is_written_as_diff():
    names = ["a", "b", "ab"]
    assert to_text(equation("u_t + diff(u, a, b)", variables=names), names) == "u_t + diff(u, a, b)"


def test_latex():
    formula = equation("u_t + sigma^2*u_SS/2 - sqrt(S)", variables=["S"], parameters={"sigma": 1})
    assert to_latex(formula, ["S"]) == r"u_{t} + \frac{\sigma^{2} \, u_{S S}}{2} - \sqrt{S}"
    assert to_latex(equation("u_t + laplacian(u)*u", dim=2)) == r"u_{t} + \left(\sum_{i} u_{x_{i} x_{i}}\right) \, u"


@pytest.mark.parametrize(
    ("name", "latex"),
    [("σ", r"\sigma"), ("mu_1", r"{\mu_{1}}"), ("input", r"\mathrm{input}"), ("a_b_c", r"{a_{\mathrm{b\_c}}}"),
     ("é", r"\mathrm{[E9]}"), ("k_", r"\mathrm{k\_}")],
)  # fmt: skip
def test_any_name_is_safe_in_latex(name, latex):
    assert latex_name(name) == latex
