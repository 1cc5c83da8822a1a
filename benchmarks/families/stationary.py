"""Problems with no time."""

import numpy as np
from numpy import cos, cosh, exp, pi, sin, sqrt
from references.formulas import integral, two_point
from references.reference import known
from scipy.special import hyp0f1

from families.family import Case, Chance, by_name, problem


def _at_radius(chance: Chance, d: int, radius: float) -> list[float]:
    direction = chance.generator.standard_normal(d)
    return (radius * direction / np.linalg.norm(direction)).tolist()


def escape_time(chance: Chance) -> Case:
    p, x = chance.parameters(D=(0.3, 1), k=(-1, 1.5), a=(0.7, 1.5)), chance.between(-0.9, 0.6)
    references = two_point(
        lambda x, u, u_x: (p.k * x**3 * u_x - 1) / p.D, lambda low, high: (low[0], high[0]), (-1, p.a), x
    )
    return Case(problem("D*u_xx - k*x^3*u_x = -1", p, domain="-1 < x < a", boundary="u = 0"), x, references)


def screened_ball(chance: Chance) -> Case:
    d, radius = chance.dimension(2, 100), chance.between(0, 0.95)
    p = chance.parameters(k=d * chance.magnitude(0.3, 5))
    value = hyp0f1(d / 2, p.k * radius**2 / 4) / hyp0f1(d / 2, p.k / 4)
    keys = problem("laplacian(u) = k*u", p, dim=d, domain="norm(x) < 1", boundary="u = 1")
    return Case(keys, _at_radius(chance, d, radius), known(value))


def capture_in_a_shell(chance: Chance) -> Case:
    """The chance of reaching the inner sphere first."""
    d, p = chance.dimension(3, 30), chance.parameters(R=(1.5, 4))
    radius = 1 + chance.between(0.05, 1.2) / d
    boundary = {"norm(x) = 1": "u = 1", "norm(x) = R": "u = 0"}
    keys = problem("laplacian(u) = 0", p, dim=d, domain="1 < norm(x) < R", boundary=boundary)
    value = (radius ** (2 - d) - p.R ** (2 - d)) / (1 - p.R ** (2 - d))
    return Case(keys, _at_radius(chance, d, radius), known(value), scale=0.1)


def hot_arc(chance: Chance) -> Case:
    """Poisson's kernel, over the arc on which the data is 1."""
    p, radius, angle = chance.parameters(c=(-0.5, 0.98)), chance.between(0, 0.95), chance.between(-1.5, 1.5)
    edge = np.arccos(p.c)
    value = integral(lambda a: (1 - radius**2) / (1 - 2 * radius * cos(a - angle) + radius**2), -edge, edge) / (2 * pi)
    keys = problem("u_xx + u_yy = 0", p, domain="x^2 + y^2 < 1", boundary="u = heaviside(x - c)")
    return Case(keys, [float(radius * cos(angle)), float(radius * sin(angle))], known(value), scale=0.05)


def heated_plate(chance: Chance) -> Case:
    """Three cold sides and an insulated one."""
    p, odd = chance.parameters(L=(0.4, 3), q=(0.5, 5)), np.arange(1, 60, 2) * pi
    x, y = chance.between(0.05, 0.95), chance.between(0, 0.9) * p.L
    value = p.q * (x * (1 - x) / 2 - 4 * np.sum(sin(odd * x) * cosh(odd * y) / (cosh(odd * p.L) * odd**3)))
    boundary = {"x = 0": "u = 0", "x = 1": "u = 0", "y = 0": "u_n = 0", "y = L": "u = 0"}
    keys = problem("u_xx + u_yy = -q", p, domain="0 < x < 1 and 0 < y < L", boundary=boundary)
    return Case(keys, [x, y], known(value, 7))


def thermal_runaway(chance: Chance) -> Case:
    """The cool branch of Bratu's problem, with one leaky wall."""
    p, x = chance.parameters(k=(0.2, 1.6), h=(3, 20)), chance.between(0.1, 1)
    references = two_point(
        lambda x, u, u_x: -p.k * exp(u), lambda low, high: (low[0], high[1] + p.h * high[0]), (0, 1), x
    )
    boundary = {"x = 0": "u = 0", "x = 1": "u_n + h*u = 0"}
    return Case(problem("u_xx + k*exp(u) = 0", p, domain="0 < x < 1", boundary=boundary), x, references)


def catalyst_pellet(chance: Chance) -> Case:
    """A cubic sink in a ball."""
    d, radius = chance.dimension(2, 40), chance.pick(0.0, *chance.between(0, 0.9, 3))
    p = chance.parameters(k=d * chance.magnitude(0.3, 4), b=(0.5, sqrt(2)))
    references = two_point(
        lambda r, u, u_r: p.k * u**3, lambda low, high: (low[1], high[0] - p.b), (0, 1), radius, S=np.diag([0, 1 - d])
    )
    keys = problem("laplacian(u) = k*u^3", p, dim=d, domain="norm(x) < 1", boundary="u = b")
    return Case(keys, _at_radius(chance, d, radius), references)


FAMILIES = by_name(
    escape_time, screened_ball, capture_in_a_shell, hot_arc, heated_plate, thermal_runaway, catalyst_pellet
)
