"""The equations solved for their time derivatives, in the time r that is left to the data."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Mul, S
from sympy.polys.matrices import DomainMatrix
from sympy.utilities.iterables import connected_components

from kactree.compiler.frontend.statement import Statement
from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import NotSmooth, Sum, Variable, bind, depends, partial, rewrite, variable
from kactree.compiler.symbolic.conversion import to_formula, to_sympy
from kactree.compiler.symbolic.obstacles import Obstacle, split_obstacle
from kactree.compiler.symbolic.polynomials import multiplied_out
from kactree.runtime.ir.formula import Axis
from kactree.runtime.ir.formula_text import to_text
from kactree.runtime.ir.path_plan import orientation_name
from kactree.runtime.support.errors import ProblemError

MOST_COUPLED_RATES = 4  # through coefficients that are not numbers: the inverse's formulas grow as a factorial


@dataclass(frozen=True)
class Evolution:
    """du/dr = rate for each unknown, from its data at r = 0."""

    unknowns: tuple[str, ...]
    rates: tuple[Expr, ...]
    data: tuple[Expr, ...]
    direction: int  # dt/dr
    variables: tuple[str, ...] | None  # None: a vector of any length
    logarithmic: tuple[Axis, ...] = ()  # coordinates replaced by their logarithms; an index stands for all
    forms: tuple[Expr, ...] | None = None  # where the coordinates are linear forms of x: their weights, by slot 0
    obstacle: Obstacle | None = None

    def text(self, expr: Expr) -> str:
        return to_text(to_formula(expr), self.variables)

    def derivative_order(self, exprs: tuple[Expr, ...]) -> int:
        return max((len(v.axes) for expr in exprs for v in algebra.of_kind(expr, "unknown")), default=0)


class Term(NamedTuple):
    """The sum over `indices` of `coefficient * core`; the coefficient holds no unknown."""

    indices: tuple[str, ...]
    coefficient: Expr
    core: Expr

    def closed(self) -> Expr:
        expr = self.coefficient * self.core
        for index in reversed(self.indices):
            expr = bind(Sum, expr, index)
        return expr


def terms(expr: Expr) -> list[Term]:
    """Multiply out only what is linear, so that a nonlinear term keeps the form it was written in."""
    if not depends(expr, "unknown"):
        return [Term((), expr, S.One)]
    if expr.is_Add:
        return [term for arg in expr.args for term in terms(arg)]
    if isinstance(expr, Sum):
        body, index = expr.opened()
        return [term._replace(indices=(index, *term.indices)) for term in terms(body)]
    factors = Mul.make_args(expr)
    coefficient = Mul(*(factor for factor in factors if not depends(factor, "unknown")))
    core = Mul(*(factor for factor in factors if depends(factor, "unknown")))
    if core.is_Add or isinstance(core, Sum):
        return [term._replace(coefficient=coefficient * term.coefficient) for term in terms(core)]
    return [Term((), coefficient, core)]


def linear_terms(expr: Expr) -> tuple[dict[Variable, Expr], list[Term]]:
    """The coefficient of each derivative that stands alone, summed over the indices i, j, ...; and the other terms."""
    linear: dict[Variable, Expr] = {}
    others = []
    for term in terms(expr):
        if not isinstance(term.core, Variable):
            others.append(term)
            continue
        own = [index for index in term.indices if index in term.core.axes]
        names: dict[Axis, Axis] = {index: "ijklmnpq"[k] for k, index in enumerate(own)}
        coefficient = Term(tuple(i for i in term.indices if i not in own), term.coefficient, S.One).closed()
        core = algebra.rename(term.core, names)
        linear[core] = linear.get(core, S.Zero) + algebra.rename(coefficient, names)
    simplest = {core: _constant_if_it_is(coefficient) for core, coefficient in linear.items()}
    return {core: coefficient for core, coefficient in simplest.items() if coefficient != 0}, others


def _constant_if_it_is(expr: Expr) -> Expr:
    if algebra.is_constant(expr):
        return expr
    for simpler in (multiplied_out, sympy.factor_terms):
        if algebra.is_constant(found := simpler(expr)):
            return found
    return expr


def summed(coefficient: Expr, core: Variable) -> Expr:
    """One entry of `linear_terms` as an expression again."""
    return Term(tuple(sorted(algebra.free_indices(core))), coefficient, core).closed()


def evolution(statement: Statement, write_out: bool = False) -> Evolution:
    """`write_out` writes the sums of a vector problem out in named coordinates, as is always done for one."""
    variables = statement.variables
    if variables is None and (write_out or statement.dim == 1):
        variables = ("x",) if statement.dim == 1 else tuple(f"x{k}" for k in range(statement.dim))
    written_out = None if variables is None else len(variables)
    try:
        equations = [to_sympy(formula, written_out) for formula in statement.equations]
        data = [to_sympy(formula, written_out) for formula in statement.data]
    except NotSmooth as met:
        text = to_text(to_formula(met.args[0]), variables)
        raise ProblemError(f"The derivative of {text} is taken, which has a kink or a jump. Smooth it first.") from None
    start = S.Zero if statement.forward else algebra.HORIZON
    direction = 1 if statement.forward else -1
    obstacle = None
    if len(equations) == 1:
        equations[0], obstacle = split_obstacle(equations[0], statement.unknowns[0], direction)
    if statement.stationary:
        rates = _relaxation(equations, statement.unknowns)
    else:
        rates = [direction * rate for rate in _solve_for_rates(equations, statement.unknowns)]
    found = Evolution(
        statement.unknowns,
        tuple(rates),
        tuple(rewrite(expr, {algebra.TIME: start}.get) for expr in data),
        direction,
        variables,
        obstacle=obstacle,
    )
    for expr in found.rates + found.data:
        to_formula(expr)  # refuses what has turned out complex or infinite
    return found


def _relaxation(equations: list[Expr], unknowns: tuple[str, ...]) -> list[Expr]:
    """A stationary solution is where du/dr = ±equation comes to rest. The runtime finds the sign that diffuses."""
    rates = []
    for name in unknowns:
        own = [
            equation
            for equation in equations
            if any(v.label == name and len(v.axes) >= 2 for v in algebra.of_kind(equation, "unknown"))
        ]
        if len(own) != 1:
            raise ProblemError(f"A stationary problem needs second derivatives of {name}, in exactly one equation.")
        rates.append(variable("parameter", orientation_name(name)) * own[0])
    return rates


def _solve_for_rates(equations: list[Expr], unknowns: tuple[str, ...]) -> list[Expr]:
    rates = [variable("rate", name) for name in unknowns]
    names = " and ".join(f"{name}_t" for name in unknowns)
    try:
        matrix = sympy.Matrix([[partial(equation, rate) for rate in rates] for equation in equations])
        linear = not any(depends(entry, "rate") for entry in matrix)
    except NotSmooth:
        linear = False
    if not linear:
        raise ProblemError(f"The equation must be linear in {names}.")
    rest = [rewrite(equation, dict.fromkeys(rates, S.Zero).get) for equation in equations]
    count, solved = len(rates), {}
    links = [(row, count + column) for row, column in matrix.todok()]
    for group in connected_components((list(range(2 * count)), links)):
        rows, columns = [k for k in group if k < count], [k - count for k in group if k >= count]
        inverse = _inverse(matrix.extract(rows, columns))
        if inverse is None:
            raise ProblemError(f"The equation cannot be solved for {names}: the time derivatives cancel.")
        for k, column in enumerate(columns):
            solved[column] = -Add(*(entry * rest[row] for entry, row in zip(inverse.row(k), rows, strict=True)))
    return [solved[k] for k in range(count)]


def _inverse(matrix: sympy.Matrix) -> sympy.Matrix | None:
    """It divides by the determinant alone: a pivot could vanish where the matrix is regular."""
    if not matrix.is_square:
        return None
    if all(entry.is_Rational for entry in matrix):
        exact = DomainMatrix.from_Matrix(matrix).to_field()
        return exact.inv().to_Matrix() if exact.det() else None
    if matrix.rows > MOST_COUPLED_RATES:
        raise ProblemError(
            f"The time derivatives of more than {MOST_COUPLED_RATES} unknowns are coupled through coefficients that "
            "are not numbers. Write each equation with one time derivative."
        )
    held = {entry: sympy.Dummy() for entry in matrix if not entry.is_Rational}
    back = {stand_in: entry for entry, stand_in in held.items()}
    skeleton = matrix.applyfunc(lambda entry: held.get(entry, entry))
    determinant = skeleton.det(method="berkowitz").xreplace(back)
    return skeleton.adjugate().xreplace(back) / determinant if multiplied_out(determinant) != 0 else None
