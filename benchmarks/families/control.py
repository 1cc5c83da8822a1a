"""Kinks in derivative terms, and obstacles."""

import numpy as np
from numpy import cos, exp, log, maximum, minimum, pi, sqrt
from references.grid import INSULATED, Grid

from families.family import Case, Chance, by_name, problem
from families.lognormal import american_put_grid, black_scholes, price_grid
from families.radial import mean_square, radial_grid


def american_put(chance: Chance) -> Case:
    T, S, slope = chance.magnitude(0.1, 8), chance.between(80, 120), chance.pick(0, 0, 1)
    p = chance.parameters(K=100.0, sigma=(0.15, 0.5), r=(0.01, 0.1), q=(0, 0.05))
    equation = "max(u_t + sigma^2*S^2*u_SS/2 + (r - q)*S*u_S - r*u, max(K - S, 0) - u) = 0"
    keys = problem(equation, p, terminal="max(K - S, 0)", T=T, variables=["S"])
    references = american_put_grid(p.K, T, p.sigma, p.r, p.q).at(S, slope)
    return Case(keys, S, references, "u_S" if slope else "u", scale=0.5 if slope else 3)


def american_basket(chance: Chance) -> Case:
    """The geometric mean of independent assets is one asset that pays a dividend."""
    d, T = chance.dimension(2, 50), chance.between(0.25, 2)
    p, x = chance.parameters(s=chance.between(0.2, 0.6, d), r=(0.03, 0.1), K=100.0), chance.between(92, 108, d)
    variance = np.sum(np.square(p.s)) / d**2
    grid = american_put_grid(p.K, T, sqrt(variance), p.r, (d - 1) * variance / 2)
    payoff = "max(K - exp(mean(log(x[i]))), 0)"
    equation = f"max(u_t + sum(s[i]^2*x[i]^2*u_xx[i])/2 + r*sum(x[i]*u_x[i]) - r*u, {payoff} - u) = 0"
    return Case(problem(equation, p, terminal=payoff, T=T, dim=d), x, grid.at(exp(np.mean(log(x)))), scale=2)


def melting_bump(chance: Chance) -> Case:
    """Heat above a smooth obstacle, forward in time."""
    T, x, p = chance.magnitude(0.1, 2), chance.between(0, 2), chance.parameters(D=(0.2, 1), k=(0, 1), w=(0.4, 1.2))

    def bump(x: np.ndarray) -> np.ndarray:
        return exp(-((x / p.w) ** 2))

    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx - p.k * u, bump, T, (0, 14), INSULATED, None, bump, [(p.w / 2, p.w / 2)]
    )
    keys = problem("min(u_t - D*u_xx + k*u, u - exp(-(x/w)^2)) = 0", p, initial="exp(-(x/w)^2)", T=T)
    return Case(keys, x, grid.at(x), scale=0.2)


def uncertain_volatility(chance: Chance) -> Case:
    T, S = chance.between(0.2, 2), chance.between(90, 110)
    p = chance.parameters(a=(0.1, 0.2), b=(0.22, 0.4), r=(0, 0.08), w=(6, 20))
    grid = price_grid(
        lambda t, S, u, u_S, u_SS: S**2 * maximum(p.a**2 * u_SS, p.b**2 * u_SS) / 2 + p.r * (S * u_S - u),
        lambda S: maximum(p.w - abs(S - 100), 0),
        T,
        p.b,
        [100 - p.w, 100, 100 + p.w],
    )
    equation = "u_t + S^2*max(a^2*u_SS, b^2*u_SS)/2 + r*(S*u_S - u) = 0"
    return Case(problem(equation, p, terminal="max(w - abs(S - 100), 0)", T=T, variables=["S"]), S, grid.at(S), scale=1)


def borrowing_spread(chance: Chance) -> Case:
    T, S = chance.between(0.2, 2), chance.between(90, 110)
    p = chance.parameters(sigma=(0.15, 0.4), r=(0, 0.04), R=(0.05, 0.15), n=(1, 2))
    linear = black_scholes(p.sigma, p.r)
    grid = price_grid(
        lambda t, S, u, u_S, u_SS: linear(t, S, u, u_S, u_SS) + (p.R - p.r) * maximum(S * u_S - u, 0),
        lambda S: maximum(S - 92, 0) - p.n * maximum(S - 108, 0),
        T,
        p.sigma,
        [92, 108],
    )
    equation = "u_t + sigma^2*S^2*u_SS/2 + r*(S*u_S - u) + (R - r)*max(S*u_S - u, 0) = 0"
    keys = problem(equation, p, terminal="max(S - 92, 0) - n*max(S - 108, 0)", T=T, variables=["S"])
    return Case(keys, S, grid.at(S), scale=3)


def bounded_steering(chance: Chance) -> Case:
    """A running cost, and a drift that may be chosen within bounds."""
    T, x, p = chance.between(0.3, 3), chance.between(0, pi), chance.parameters(D=(0.15, 0.8), k=(0.3, 2), c=(0, 1))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx - p.k * abs(u_x) + p.c * cos(2 * x), cos, T, (0, pi), INSULATED, INSULATED
    )
    keys = problem("u_t + D*u_xx - k*abs(u_x) + c*cos(2*x) = 0", p, terminal="cos(x)", T=T)
    return Case(keys, x, grid.at(x), scale=0.3)


def steering_to_a_ring(chance: Chance) -> Case:
    d, T = chance.dimension(2, 60), chance.between(0.2, 1.2)
    p, x = chance.parameters(k=(0.3, 2), c=(0.5, 1.5)), chance.between(-1.2, 1.2, d)
    grid = radial_grid(
        lambda u, outward, slope, laplacian: laplacian / 2 - p.k * slope,
        lambda s: log(1 + (s - p.c) ** 2),
        T,
        d,
        ends=(0, 8 + 60 / d),
        features=[(0, 0.3), (p.c, 0.5)],
    )
    terminal = "log(1 + (mean(x[i]^2) - c)^2)"
    keys = problem("u_t + laplacian(u)/2 - k*norm(grad(u)) = 0", p, terminal=terminal, T=T, dim=d)
    return Case(keys, x, grid.at(mean_square(x)), scale=0.2)


def two_player_game(chance: Chance) -> Case:
    """One player steers and the other sets the noise, so the equation is neither convex nor concave."""
    T, x, p = (
        chance.between(0.2, 1.5),
        chance.between(0, pi),
        chance.parameters(a=(0.15, 0.3), b=(0.35, 0.7), k=(0.2, 1)),
    )
    grid = Grid(
        lambda t, x, u, u_x, u_xx: minimum(p.a * u_xx, p.b * u_xx) + p.k * abs(u_x),
        lambda x: cos(x) + cos(2 * x) / 3,
        T,
        (0, pi),
        INSULATED,
        INSULATED,
    )
    keys = problem("u_t + min(a*u_xx, b*u_xx) + k*abs(u_x) = 0", p, terminal="cos(x) + cos(2*x)/3", T=T)
    return Case(keys, x, grid.at(x), scale=0.3)


FAMILIES = by_name(
    american_put,
    american_basket,
    melting_bump,
    uncertain_volatility,
    borrowing_spread,
    bounded_steering,
    steering_to_a_ring,
    two_player_game,
)
