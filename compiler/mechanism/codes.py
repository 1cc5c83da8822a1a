"""Codes, and the partial derivatives of F that they stand for."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from sympy import Expr, Mul, S

from kactree.compiler.symbolic import algebra
from kactree.compiler.symbolic.algebra import NotSmooth, Variable, depends, is_constant, variable
from kactree.compiler.symbolic.evolution import Evolution
from kactree.compiler.symbolic.normal_form import NormalForm
from kactree.runtime.ir.plan import NotApplicable, Root

UNKNOWN, PART, WEIGHT, CONSTANT = range(4)  # kinds of code; the last two are factors of a branch's coefficient
COORDINATE, TIME = -1, -2  # kinds of atom; from 0, an unknown's position
LARGEST_FORMULA = 150  # nodes: past this a partial derivative is taken to be non-zero, and is not written out
MOST_EFFORT = 150_000  # nodes differentiated, a few seconds' worth: past this the same holds for all but slight ones
SLIGHT_EFFORT, EFFORT_OF_SUM = 30, 5  # each level of sums multiplies the effort by about this

Atom = tuple[int, tuple[int, ...]]  # an argument of F: its kind, and its axes
Number = int | Fraction


class Code(NamedTuple):
    """The total derivative along `axes`, of the partial derivative by `atoms`, of a base function."""

    kind: int
    base: int  # a position among the bases; for a CONSTANT, among the constants
    atoms: tuple[Atom, ...] = ()
    axes: tuple[int, ...] = ()  # for a CONSTANT, its indices

    def slots(self) -> list[int]:
        every = self.axes + tuple(axis for _, axes in self.atoms for axis in axes)
        return list(dict.fromkeys(axis for axis in every if axis < 0))

    def renamed(self, slots: Mapping[int, int]) -> "Code":
        atoms = sorted((kind, tuple(sorted(slots.get(a, a) for a in axes))) for kind, axes in self.atoms)
        axes = [slots.get(axis, axis) for axis in self.axes]
        return Code(self.kind, self.base, tuple(atoms), tuple(axes if self.kind == CONSTANT else sorted(axes)))


Factor = tuple[Number, tuple[Code, ...]]  # a number times a product of codes


def slot(number: int) -> int:
    return -1 - number


def root_codes(roots: Iterable[Root]) -> list[Code]:
    return [Code(UNKNOWN, unknown, (), tuple(axes)) for unknown, axes in roots]


@cache
def canonical(code: Code) -> tuple[Code, tuple[int, ...]]:
    """The code with its slots numbered from 0, and the slot that each of those stands for."""

    def role(axis: int) -> tuple:
        places = sorted((kind, len(axes), axes.count(axis)) for kind, axes in code.atoms if axis in axes)
        return places, code.axes.count(axis)

    order = code.slots() if code.kind == CONSTANT else sorted(code.slots(), key=role, reverse=True)
    return code.renamed({axis: slot(k) for k, axis in enumerate(order)}), tuple(order)


def bases(problem: Evolution, forms: list[NormalForm]) -> list[Expr]:
    """The functions that a module can evaluate: the unknowns, the first form's F, and every form's factors."""
    found = [variable("unknown", name) for name in problem.unknowns] + list(forms[0].remainders)
    for factor in (f for form in forms for summands in form.summands for summand in summands for f in summand):
        if not is_constant(factor) and factor not in found:
            found.append(factor)
    return found


class Partials:
    """Says what a partial derivative of a base is: zero, a constant, a multiple of u's derivative, or a new code."""

    def __init__(self, form: NormalForm, functions: list[Expr], separable: bool = False) -> None:
        self.form = form
        self.separable = separable  # the solution is a sum of functions of one coordinate each
        self.bases = functions
        self.constants: list[Expr] = []  # with slots 0 and 1 for indices
        self._effort = 0
        self.formula = cache(self._formula)
        self.factor = cache(self._factor)
        self._vanishes = cache(self._find_whether_zero)

    def variable_of(self, atom: Atom) -> Variable:
        kind, axes = atom
        if kind >= 0:
            return variable("unknown", self.form.problem.unknowns[kind], axes)
        return algebra.coordinate(axes[0]) if kind == COORDINATE else algebra.TIME

    def generator_of(self, code: Code) -> int:
        """The generator that a code's path follows: that of the first unknown in it."""
        if code.kind == CONSTANT or len(self.form.generators) == 1:
            return 0
        return min((kind for kind, _ in self.patterns(code.base) if kind >= 0), default=0)

    def patterns(self, base: int) -> Iterator[tuple[int, tuple]]:
        """The base's arguments, as atoms whose axes may be indices."""
        for v in algebra.of_kind(self.bases[base], "unknown", "x", "t"):
            if v.kind == "unknown":
                yield self.form.problem.unknowns.index(v.label), v.axes
            else:
                yield COORDINATE if v.kind == "x" else TIME, v.axes

    def of_expression(self, expr: Expr) -> Factor | None:
        """One factor of a summand of F."""
        if is_constant(expr):
            return self.constant(expr)
        for kink in algebra.kinks(expr):
            if depends(expr, "unknown") or not self.form.samples_time:
                raise NotApplicable(f"{self.form.problem.text(kink)} has a kink")
        return self.factor(self.bases.index(expr), (), ())

    def constant(self, expr: Expr) -> Factor | None:
        """None for zero. Each factor with slots is a code of its own, so that it is a vector or matrix at most."""
        if expr == 0:
            return None
        number, rest = expr.as_coeff_Mul(rational=True)
        factors = Mul.make_args(rest)
        plain = Mul(*(factor for factor in factors if not _slots(factor)))
        codes = []
        for factor in [plain] * (plain != 1) + [factor for factor in factors if _slots(factor)]:
            axes = _slots(factor)
            known = algebra.rename(factor, {axis: slot(k) for k, axis in enumerate(axes)})
            if known not in self.constants:
                self.constants.append(known)
            codes.append(Code(CONSTANT, self.constants.index(known), (), axes))
        return (int(number) if number.is_Integer else Fraction(number.p, number.q)), tuple(codes)

    def _formula(self, base: int, atoms: tuple[Atom, ...]) -> Expr | None:
        if not atoms:
            return self.bases[base]
        parent = self.formula(base, atoms[:-1])
        if parent is None:
            return None
        effort = algebra.size(parent) * EFFORT_OF_SUM ** algebra.height(parent)
        too_large = algebra.size(parent) > LARGEST_FORMULA or (self._effort > MOST_EFFORT and effort > SLIGHT_EFFORT)
        if too_large and len(atoms) > 1 and not algebra.kinks(parent):
            return None
        self._effort += effort
        try:
            return algebra.partial(parent, self.variable_of(atoms[-1]))
        except NotSmooth as kink:
            raise NotApplicable(f"{self.form.problem.text(kink.args[0])} has a kink") from None

    def _find_whether_zero(self, code: Code) -> bool:
        parents = {code.atoms[:k] + code.atoms[k + 1 :] for k in range(len(code.atoms))}
        if any(self._vanishes(canonical(code._replace(atoms=atoms))[0]) for atoms in parents):
            return True
        return self.formula(code.base, code.atoms) == 0

    def _factor(self, base: int, atoms: tuple[Atom, ...], axes: tuple[int, ...]) -> Factor | None:
        standard, order = canonical(Code(PART, base, atoms))
        if self._vanishes(standard):
            return None
        code = Code(PART, base, atoms, axes)
        formula = self.formula(base, standard.atoms)
        known = self.bases[base] if formula is None else formula
        back = {slot(k): axis for k, axis in enumerate(order)}
        if not depends(known, "unknown"):
            if axes:
                return self.factor(base, tuple(sorted(atoms + tuple((COORDINATE, (axis,)) for axis in axes))), ())
            if not _fits_constants(known):
                return 1, (code._replace(kind=WEIGHT if self.form.samples_time else PART),)
            return _renamed(self.constant(known), back)
        if formula is not None and (line := _line(formula)) and (axes or line[2] == 0):
            scale, atom, _ = line
            number, codes = _renamed(self.constant(scale), back) or (0, ())
            along = sorted([*axes, *(back.get(axis, axis) for axis in map(int, atom.axes))])
            return number, (*codes, Code(UNKNOWN, self.form.problem.unknowns.index(atom.label), (), tuple(along)))
        return 1, (code,)


def _slots(expr: Expr) -> tuple[int, ...]:
    return tuple(sorted({a for v in algebra.variables(expr) for a in v.axes if isinstance(a, int) and a < 0})[::-1])


def _fits_constants(expr: Expr) -> bool:
    return is_constant(expr) and all(len(_slots(factor)) <= 2 for factor in Mul.make_args(expr))


def _renamed(factor: Factor | None, slots: Mapping[int, int]) -> Factor | None:
    return factor and (factor[0], tuple(code.renamed(slots) for code in factor[1]))


@cache
def _line(formula: Expr) -> tuple[Expr, Variable, Expr] | None:
    """The scale, atom and offset, if the formula is scale * atom + offset for one derivative of an unknown."""
    atoms = algebra.of_kind(formula, "unknown", "x", "t")
    if len(atoms) != 1 or algebra.free_indices(atoms[0]):
        return None
    scale = algebra.partial(formula, atoms[0])
    if scale == 0 or not _fits_constants(scale):
        return None
    return scale, atoms[0], algebra.rewrite(formula, {atoms[0]: S.Zero}.get)
