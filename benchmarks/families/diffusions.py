"""Drifts, diffusions and potentials that depend on the state."""

import numpy as np
from numpy import exp, maximum, pi, sin, sqrt, tanh
from references.formulas import cir_bond, heston_call, linear_law
from references.grid import ABSORBING, Grid
from references.reference import known
from scipy import linalg, stats

from families.family import Case, Chance, by_name, problem
from families.lognormal import price_grid

HESTON = "u_t + v*S^2*u_SS/2 + rho*xi*v*S*u_Sv + xi^2*v*u_vv/2 + r*S*u_S + kappa*(theta - v)*u_v - r*u = 0"


def heston(chance: Chance) -> Case:
    """Feller's condition fails for about two thirds of these."""
    T, v, delta = chance.magnitude(0.25, 8), chance.between(0.02, 0.15), chance.pick(False, False, True)
    p = chance.parameters(K=(85, 115), r=(0, 0.05), kappa=(0.5, 4), theta=(0.02, 0.12), xi=(0.2, 1), rho=(-0.9, 0.2))
    keys = problem(HESTON, p, terminal="max(S - K, 0)", T=T, variables=["S", "v"])
    return Case(keys, [100.0, v], known(heston_call(100, v, T, **vars(p), delta=delta), 8), "u_S" if delta else "u")


def square_root_rates(chance: Chance) -> Case:
    d, T = chance.dimension(2, 100), chance.between(1, 10)
    ranges = {"k": (0.1, 1), "m": (0.02 / d, 0.2 / d), "s": (0.05, 0.4)}
    p = chance.parameters(**{name: chance.between(*bounds, d) for name, bounds in ranges.items()})
    x = chance.between(0, 0.2 / d, d)
    equation = "u_t + sum(k[i]*(m[i] - x[i])*u_x[i] + s[i]^2*x[i]*u_xx[i]/2) - sum(x[i])*u = 0"
    value = np.prod(cir_bond(np.array(x), T, *np.array([p.k, p.m, p.s])))
    return Case(problem(equation, p, terminal="1", T=T, dim=d), x, known(value))


def constant_elasticity(chance: Chance) -> Case:
    """A put on a price that zero absorbs, by the noncentral chi-squared law."""
    T, S, p = chance.between(0.5, 8), chance.between(0.6, 1.4), chance.parameters(s=(0.2, 0.7), beta=(0.5, 0.9))
    unit, freedom = (p.s * (1 - p.beta)) ** 2 * T, 1 / (1 - p.beta)
    strike, spot = 1 / unit, S ** (2 * (1 - p.beta)) / unit
    value = stats.ncx2.sf(spot, freedom, strike) - S * stats.ncx2.cdf(strike, freedom + 2, spot)
    keys = problem("u_t + s^2*S^(2*beta)*u_SS/2 = 0", p, terminal="max(1 - S, 0)", T=T, variables=["S"])
    return Case(keys, S, known(value, 8), scale=0.03)


def local_volatility(chance: Chance) -> Case:
    T, S, order = chance.between(0.25, 3), chance.between(85, 115), chance.pick(0, 0, 1, 2)
    p = chance.parameters(a=(0.2, 0.3), b=(0.02, 0.12), c=(0, 0.1), w=(8, 40), r=(0, 0.06))

    def right_side(left: float, S: np.ndarray, u: np.ndarray, u_S: np.ndarray, u_SS: np.ndarray) -> np.ndarray:
        sigma = p.a - p.b * tanh((S - 100) / p.w) + p.c * exp(left - T)
        return sigma**2 * S**2 * u_SS / 2 + p.r * (S * u_S - u)

    grid = price_grid(right_side, lambda S: maximum(100 - S, 0), T, p.a + p.c, [100.0])
    equation = "u_t + (a - b*tanh((S - 100)/w) + c*exp(-t))^2*S^2*u_SS/2 + r*(S*u_S - u) = 0"
    keys = problem(equation, p, terminal="max(100 - S, 0)", T=T, variables=["S"])
    return Case(keys, S, grid.at(S, order), ("u", "u_S", "u_SS")[order], scale=(1, 0.2, 0.02)[order])


def asian(chance: Chance) -> Case:
    """In units of the asset, the account that replicates the average is one diffusion (Vecer, 2001)."""
    T, p = chance.between(0.25, 4), chance.parameters(sigma=(0.15, 0.6), r=(0.01, 0.1), K=(90, 110))

    def holding(left: float) -> float:
        return -np.expm1(-p.r * left) / (p.r * T)

    grid = Grid(
        lambda left, z, u, u_z, u_zz: p.sigma**2 * (z - holding(left)) ** 2 * u_zz / 2,
        lambda z: 100 * maximum(z, 0),
        T,
        (-exp(4 * p.sigma * sqrt(T)), 1),
        features=[(0, p.sigma * sqrt(T) / 10)],
    )
    equation = "u_t + sigma^2*S^2*u_SS/2 + r*S*u_S + S*u_A - r*u = 0"
    keys = problem(equation, p, terminal="max(A/T - K, 0)", T=T, variables=["S", "A"])
    return Case(keys, [100.0, 0.0], grid.at(holding(T) - exp(-p.r * T) * p.K / 100), scale=1)


def double_well(chance: Chance) -> Case:
    T, x = chance.magnitude(0.3, 5), chance.between(-1.3, 1.3)
    p = chance.parameters(D=(0.2, 0.8), a=(0.3, 1.5), tilt=(-0.3, 0.3), c=(-1, 1), w=(0.15, 0.5))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx + (x**3 - p.a * x + p.tilt) * u_x + (3 * x**2 - p.a) * u,
        lambda x: exp(-(((x - p.c) / p.w) ** 2) / 2) / (p.w * sqrt(2 * pi)),
        T,
        (-4.2, 4.2),
        ABSORBING,
        ABSORBING,
        features=[(p.c, 1)],
    )
    keys = problem("u_t = diff((x^3 - a*x + tilt)*u, x) + D*u_xx", p, initial="normpdf((x - c)/w)/w", T=T)
    return Case(keys, x, grid.at(x), scale=0.1)


def point_source(chance: Chance) -> Case:
    """The transition density of geometric Brownian motion."""
    T, p = chance.magnitude(0.1, 3), chance.parameters(m=(-0.2, 0.2), s=(0.15, 0.6), x0=(0.5, 2))
    law = stats.lognorm(p.s * sqrt(T), scale=p.x0 * exp((p.m - p.s**2 / 2) * T))
    x = float(law.ppf(chance.between(0.03, 0.97)))
    keys = problem("u_t = -diff(m*x*u, x) + diff(s^2*x^2*u, x, 2)/2", p, initial="dirac(x - x0)", T=T)
    return Case(keys, x, known(law.pdf(x)))


def kinetic(chance: Chance) -> Case:
    """The chance that a damped oscillator, with noise in its velocity alone, ends beyond a level."""
    T, x = chance.between(0.5, 5), chance.between(-1, 1, 2)
    p = chance.parameters(k=(0.3, 3), g=(0.1, 1.5), D=(0.1, 1))
    flow, covariance = linear_law(np.array([[0, 1], [-p.k, -p.g]]), np.diag([0, 2 * p.D]), T)
    distance = chance.between(-1, 2)
    p.L = float((flow @ x)[0] + distance * sqrt(covariance[0, 0]))
    equation = "u_t + v*u_x - (k*x + g*v)*u_v + D*u_vv = 0"
    keys = problem(equation, p, terminal="heaviside(x - L)", T=T, variables=["x", "v"])
    return Case(keys, x, known(stats.norm.sf(distance)))


def allele_frequency(chance: Chance) -> Case:
    """The Wright-Fisher diffusion maps polynomials to polynomials."""
    T, x = chance.magnitude(0.1, 3), chance.between(0.05, 0.95)
    p, n = chance.parameters(s=(0.3, 1.5), a=(0.05, 1), b=(0.05, 1)), np.arange(5)
    pairs = p.s * n * (n - 1) / 2
    generator = np.diag(-pairs - (p.a + p.b) * n) + np.diag((pairs + p.a * n)[1:], 1)
    value = x**n @ linalg.expm(T * generator) @ [0, 0, 16, -32, 16]
    equation = "u_t + s*x*(1 - x)*u_xx/2 + (a*(1 - x) - b*x)*u_x = 0"
    return Case(problem(equation, p, terminal="16*x^2*(1 - x)^2", T=T), x, known(value), scale=0.1)


def oscillator_potential(chance: Chance) -> Case:
    """A quadratic potential that kills, or that creates and gives heavy tails."""
    T, x = chance.between(0.3, 2), chance.between(-1, 1)
    p = chance.parameters(c=chance.pick(chance.between(0.2, 3), -((chance.between(0.3, 1.1) / T) ** 2)))
    rate = np.emath.sqrt(p.c)
    value = exp(-rate * tanh(rate * T) * x**2 / 2) / sqrt(np.cosh(rate * T))
    return Case(problem("u_t = u_xx/2 - c*x^2*u/2", p, initial="1", T=T), x, known(np.real(value)))


def stepped_reaction(chance: Chance) -> Case:
    """A reaction on paths that have no closed law."""
    T, x, slope = chance.magnitude(0.3, 3), chance.between(-1.5, 1.5), chance.pick(0, 0, 1)
    p = chance.parameters(a=(0.2, 0.8), b=(0.2, 1), k=(0.3, 1.5), c=(0.3, 1.5))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: (
            (p.a + p.b / (1 + x**2)) * u_xx / 2 - p.k * (x + sin(2 * x)) * u_x + p.c * u * (1 - u**2)
        ),
        tanh,
        T,
        (-9, 9),
        features=[(0, 1)],
    )
    equation = "u_t + (a + b/(1 + x^2))*u_xx/2 - k*(x + sin(2*x))*u_x + c*u*(1 - u^2) = 0"
    return Case(problem(equation, p, terminal="tanh(x)", T=T), x, grid.at(x, slope), "u_x" if slope else "u", 0.2)


FAMILIES = by_name(
    heston,
    square_root_rates,
    constant_elasticity,
    local_volatility,
    asian,
    double_well,
    point_source,
    kinetic,
    allele_frequency,
    oscillator_potential,
    stepped_reaction,
)
