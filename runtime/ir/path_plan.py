"""What the compiler tells the methods that follow the equation's own paths. Plain data, as in `plan`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from kactree.runtime.ir.formula import Axis, Formula
from kactree.runtime.ir.plan import Entry
from kactree.runtime.ir.source import Source

DIRICHLET, FLUX, PERIODIC = "Dirichlet", "flux", "periodic"
# The forms of a covariance: its diagonal; a constant matrix between two diagonals; or any matrix.
DIAGONAL, SCALED, MATRIX = "diagonal", "scaled", "matrix"
MOST_GRID_AXES = 3  # a grid in more coordinates costs more than it saves
DIRAC_WIDTH = "δ′"  # starts the name of each parameter that is the width of a smoothed delta
RAMP_WIDTH = "ramp′"  # the parameter that is the width, in units of u, of a ramp in place of a jump
SOFTNESS = "softness′"  # the parameter that is the width of a smoothed maximum, in a guide
LONGEST_LIFE = 2000  # of a stationary problem's path, in mean lives: one that lasts longer will never end

Field = tuple[Entry, ...]  # the entries of a vector or a matrix that are not zero


def orientation_name(unknown: str) -> str:
    """Of the parameter, 1 or -1, that turns a stationary equation so that it diffuses. No user's name holds a ′."""
    return f"{unknown} sign′"


class Wall(NamedTuple):
    """One face of the domain, in the coordinates of the paths."""

    text: str
    level: Formula  # positive inside
    axis: Axis | None  # the one coordinate that the level depends on; "i" for each in turn; None if it is curved
    kinds: tuple[str, ...]  # by unknown
    data: tuple[Formula, ...]  # by unknown: the condition where the unknown is 0
    slopes: tuple[Formula, ...]  # by unknown: the condition's slope by its value


class Edge(NamedTuple):
    """A coordinate along which the diffusion may vanish. The formulas leave out what depends on the unknowns."""

    axis: Axis
    variance: Formula
    drift: Formula
    follows_solution: bool  # the diffusion depends on the unknowns, so it may vanish where the data ends


@dataclass(frozen=True, eq=False)
class Diffusion:
    """The problem as du/dr = G(t, x, u, ∇u, ∇²u), and the form of G's linearisation, which drives the paths."""

    variables: tuple[str, ...] | None  # None: all `dim` coordinates
    logarithmic: tuple[Axis, ...]  # as in the outline
    forms: tuple[Formula, ...] | None
    radial: bool  # the one coordinate is |x|²
    stationary: bool
    data: tuple[Formula, ...]
    sources: tuple[Formula, ...]  # the terms of G that hold no unknown
    ingredients: tuple[Formula, ...]  # the largest parts of G, and of the obstacle, that hold t or x and no unknown
    # The linearisation of the first equation in its own unknown.
    potential: Formula
    drift: Field
    covariance: Field  # for the form SCALED, the constant matrix
    covariance_form: str
    affine: bool  # only the drift depends on x, and linearly; nothing depends on t
    # Each coordinate has a variance in proportion to itself, and moves alone. The drift and the potential are linear.
    square_root: bool
    restoring: Field  # the drift's matrix, if it is one of those two
    potential_slopes: Field  # for `square_root`
    traces: tuple[Formula, ...]  # by unknown, for a stationary problem: the sum of the variances
    variances: tuple[Formula, ...]  # by unknown and coordinate
    mixed: bool  # a jet holds the whole Hessian
    remainder_order: int  # of the highest derivative in what the linearisation leaves out; -1 if it leaves nothing
    # G is convex in u and its derivatives where all these are at least 0, and concave where all are at most 0.
    bends: tuple[Formula, ...] | None  # None: neither is known
    jumps: bool  # G jumps as u changes
    switches_only: bool  # the variances depend on the unknowns only by the side of a kink that they are on
    floating: bool  # an unknown enters only by its derivatives, in the equations and at the walls
    coupled: bool  # an equation holds another unknown
    fronts: bool  # the drift or the diffusion depends on the solution, which can then steepen
    obstacle: Formula | None
    side: int  # of the obstacle, on which the solution stays: 1 above, -1 below
    choices: tuple[Formula, ...]  # the kinks of G in the unknowns
    walls: tuple[Wall, ...]
    edges: tuple[Edge, ...]
    diracs: tuple[Formula, ...]  # their arguments

    @property
    def linear(self) -> bool:
        """Whether paths alone give the solution."""
        return self.remainder_order < 0 and self.obstacle is None and not self.coupled

    @property
    def unforced(self) -> bool:
        """Whether it is one linear equation with no source."""
        return self.linear and len(self.data) == 1 and self.sources[0].name == "0"

    @property
    def iterable(self) -> bool:
        """Whether it is one equation in time that is nonlinear in the unknown's value alone."""
        return self.remainder_order == 0 and len(self.data) == 1 and self.obstacle is None and not self.stationary

    @property
    def gridded(self) -> bool:
        """Whether a guide can be fitted on a grid."""
        return self.variables is not None and len(self.variables) <= MOST_GRID_AXES

    def jet_length(self, size: int) -> int:
        """A jet is the value, the gradient, and then the Hessian by rows or only its diagonal."""
        return 1 + size + (size * size if self.mixed else size)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Diffusion":
        read = Formula.from_json
        parsed: dict[str, Any] = {key: tuple(value) for key, value in data.items() if isinstance(value, list)}
        for key in ("forms", "data", "sources", "ingredients", "traces", "variances", "bends", "choices", "diracs"):
            parsed[key] = None if data[key] is None else tuple(map(read, data[key]))
        for key in ("drift", "covariance", "restoring", "potential_slopes"):
            parsed[key] = tuple(Entry(tuple(axes), read(formula)) for axes, formula in data[key])
        parsed |= {key: data[key] and read(data[key]) for key in ("potential", "obstacle")}
        parsed["walls"] = tuple(
            Wall(text, read(level), axis, tuple(kinds), tuple(map(read, values)), tuple(map(read, slopes)))
            for text, level, axis, kinds, values, slopes in data["walls"]
        )
        parsed["edges"] = tuple(Edge(axis, read(v), read(b), follows) for axis, v, b, follows in data["edges"])
        return cls(**data | parsed)


@dataclass(frozen=True, eq=False)
class PathModule:
    """The generated source of one method, and the numbers that it reads."""

    source: Source
    process: str  # its name in the registry
    guide: str  # "none", "grid" or "features"
    scalars: tuple[Formula, ...]  # `c[0]`, `c[1]` and so on
    arrays: tuple[tuple[Formula, tuple[str, ...]], ...]  # each with its free indices; `at` says where they begin in `c`
    features: tuple[Formula, ...]  # of x: what a guide in many coordinates is a function of
    step_cost: tuple[float, ...]  # operations of one step, by power of the number of coordinates
    directions: int  # if not 0: the equation is nonlinear in the gradient along so many alone

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "PathModule":
        read = Formula.from_json
        return cls(
            Source(data["name"], data["files"]),
            data["process"],
            data["guide"],
            tuple(map(read, data["scalars"])),
            tuple((read(formula), tuple(free)) for formula, free in data["arrays"]),
            tuple(map(read, data["features"])),
            tuple(data["step_cost"]),
            data["directions"],
        )
