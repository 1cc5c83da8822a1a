"""Data with jumps, kinks and cusps."""

import numpy as np
from numpy import exp, maximum, pi, sqrt
from references.formulas import black, integral
from references.grid import INSULATED, Grid
from references.reference import known
from scipy.special import erfc, ndtr

from families.family import Case, Chance, by_name, problem
from families.lognormal import price_grid


def invading_patch(chance: Chance) -> Case:
    T, x, slope = chance.magnitude(0.05, 3), chance.between(0, 2), chance.pick(0, 0, 1)
    p = chance.parameters(D=(0.2, 1), k=(0.3, 2), A=(0.2, 1), w=(0.2, 1.5))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx + p.k * u * (1 - u),
        lambda x: p.A * (x < p.w),
        T,
        (0, 18),
        INSULATED,
        INSULATED,
        features=[(p.w, sqrt(p.D * T) / 2)],
    )
    keys = problem("u_t = D*u_xx + k*u*(1 - u)", p, initial="where(abs(x) < w, A, 0)", T=T)
    return Case(keys, x, grid.at(x, slope), "u_x" if slope else "u", scale=0.2)


def riemann_burgers(chance: Chance) -> Case:
    """A step becomes a viscous shock or a fan. Cole-Hopf gives it."""
    T, p = chance.magnitude(0.05, 2), chance.parameters(nu=chance.magnitude(0.05, 1), a=(-1, 1.5), b=(-1, 1))
    x = (p.a + p.b) * T / 2 + chance.between(-1, 1) * float(sqrt(p.nu * T))
    left, right = (
        exp(c * (c * T - 2 * x) / (4 * p.nu)) * erfc(side * (x - c * T) / sqrt(4 * p.nu * T))
        for c, side in ((p.a, 1), (p.b, -1))
    )
    keys = problem("u_t + u*u_x = nu*u_xx", p, initial="where(x < 0, a, b)", T=T)
    return Case(keys, x, known((p.a * left + p.b * right) / (left + right)), scale=0.3)


def cusp(chance: Chance) -> Case:
    T, x, order = chance.magnitude(0.01, 1), chance.between(-0.5, 0.5), chance.pick(0, 1, 2)
    p = chance.parameters(power=(0.2, 0.9), c=(-0.3, 0.3))

    def weighted(z: float) -> float:
        hermite = (1, z, z**2 - 1)[order] / sqrt(T) ** order
        return abs(x + sqrt(T) * z - p.c) ** p.power * hermite * exp(-(z**2) / 2) / sqrt(2 * pi)

    value = integral(weighted, -9, 9, [(p.c - x) / sqrt(T)])
    keys = problem("u_t = u_xx/2", p, initial="abs(x - c)^power", T=T)
    return Case(keys, x, known(value, 8), ("u", "u_x", "u_xx")[order], scale=0.3)


def staircase(chance: Chance) -> Case:
    T, x, p = chance.magnitude(0.003, 1), chance.between(-1, 1), chance.parameters(n=(0.5, 5), c=(-1, 1))
    steps = np.arange(-80, 81)
    above = ndtr((x - p.c * T - steps / p.n) / sqrt(T))
    value = np.sum(steps[:-1] ** 2 * -np.diff(above))
    return Case(problem("u_t + c*u_x = u_xx/2", p, initial="floor(n*x)^2", T=T), x, known(value), scale=0.3)


def growing_wedge(chance: Chance) -> Case:
    """Surface growth from a corner. Cole-Hopf gives it."""
    T, x, p = chance.magnitude(0.05, 2), chance.between(-1, 1), chance.parameters(D=(0.2, 1), k=(0.2, 1.5), A=(-1.5, 1))
    rate, spread = p.k * p.A / p.D, sqrt(2 * p.D * T)
    mean = sum(exp(rate * z + (rate * spread) ** 2 / 2) * ndtr(z / spread + rate * spread) for z in (x, -x))
    keys = problem("u_t = D*u_xx + k*u_x^2", p, initial="A*abs(x)", T=T)
    return Case(keys, x, known(p.D / p.k * np.log(mean)), scale=0.2)


def default_risk(chance: Chance) -> Case:
    """A payoff of both signs, of which only the gains are at risk."""
    T, S = chance.between(0.5, 5), chance.between(80, 125)
    p = chance.parameters(sigma=(0.15, 0.4), k=(0.02, 0.5), L=(80, 98), H=(102, 125))
    grid = price_grid(
        lambda t, S, u, u_S, u_SS: p.sigma**2 * S**2 * u_SS / 2 - p.k * maximum(u, 0),
        lambda S: np.clip(S, p.L, p.H) - 100,
        T,
        p.sigma,
        [p.L, p.H],
    )
    equation = "u_t + sigma^2*S^2*u_SS/2 - k*max(u, 0) = 0"
    return Case(problem(equation, p, terminal="clip(S, L, H) - 100", T=T, variables=["S"]), S, grid.at(S), scale=3)


def tabled_volatility(chance: Chance) -> Case:
    """A volatility that steps in time."""
    T, S, p = chance.between(0.5, 2), chance.between(85, 115), chance.parameters(r=(0, 0.06))
    starts, levels = [0.0, *sorted(chance.between(0, T, 3))], chance.between(0.05, 0.7, 4)
    value = exp(-p.r * T) * black(S * exp(p.r * T), 100, np.diff([*starts, T]) @ np.square(levels))
    tables = {"vol": {"points": starts, "values": levels, "method": "previous"}}
    equation = "u_t + vol(t)^2*S^2*u_SS/2 + r*S*u_S - r*u = 0"
    keys = problem(equation, p, terminal="max(S - 100, 0)", T=T, variables=["S"], tables=tables)
    return Case(keys, S, known(value), scale=1)


FAMILIES = by_name(invading_patch, riemann_burgers, cusp, staircase, growing_wedge, default_risk, tabled_volatility)
