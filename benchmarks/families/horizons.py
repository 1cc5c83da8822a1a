"""Nonlinear equations over times that are long beside the reach of a series in time."""

from functools import partial

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt, tanh
from references.grid import INSULATED, Grid
from references.reference import known
from scipy.integrate import solve_ivp

from families import periodic
from families.family import Case, Chance, by_name, problem
from families.periodic_equations import EQUATIONS

LONG = (1.0, 6.0)
LENGTHENED = ("polynomial", "burgers", "gradient", "quasilinear", "fully_nonlinear")


def merton(chance: Chance) -> Case:
    T, w = chance.between(1, 25), chance.magnitude(0.5, 200)
    p = chance.parameters(
        r=(0, 0.05), sharpe=(0.1, 0.5), g=chance.pick(chance.between(0.4, 0.8), chance.between(1.5, 5))
    )
    value = w ** (1 - p.g) / (1 - p.g) * exp((1 - p.g) * (p.r + p.sharpe**2 / (2 * p.g)) * T)
    equation = "u_t + r*w*u_w - sharpe^2*u_w^2/(2*u_ww) = 0"
    return Case(problem(equation, p, terminal="w^(1 - g)/(1 - g)", T=T, variables=["w"]), w, known(value))


def regulator(chance: Chance) -> Case:
    """Linear-quadratic control: Riccati's equation for each coordinate, in closed form."""
    d, T = chance.dimension(2, 40), chance.between(0.5, 4)
    p = chance.parameters(q=chance.between(0.3, 2, d), g=chance.between(0, 2, d), D=(0.1, 1))
    x, rate = chance.between(-1, 1, d), sqrt(p.q)
    gain = rate * (p.g + rate * tanh(rate * T)) / (rate + p.g * tanh(rate * T))
    value = np.sum(gain * np.square(x) + 2 * p.D * log(np.cosh(rate * T) + p.g / rate * np.sinh(rate * T)))
    equation = "u_t + D*laplacian(u) + sum(q[i]*x[i]^2) - sum(u_x[i]^2)/4 = 0"
    return Case(problem(equation, p, terminal="sum(g[i]*x[i]^2)", T=T, dim=d), x, known(value))


def porous_medium(chance: Chance) -> Case:
    T, x = chance.magnitude(0.3, 4), chance.between(0, 2.5)
    p = chance.parameters(m=(1, 2.5), ground=(0.1, 0.5), A=(0.5, 1.5))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: np.abs(u) ** p.m * (u_xx + p.m * u_x**2 / u),
        lambda x: p.ground + p.A * exp(-(x**2)),
        T,
        (0, 12),
        INSULATED,
        INSULATED,
        features=[(1.5, 1.5)],
    )
    return Case(problem("u_t = diff(u^m*u_x, x)", p, initial="ground + A*exp(-x^2)", T=T), x, grid.at(x))


def surface_growth(chance: Chance) -> Case:
    """KPZ in two dimensions: Cole-Hopf, and the heat equation by Fourier modes."""
    T, x = chance.between(0.5, 4), chance.between(-pi, pi, 2)
    p = chance.parameters(D=(0.2, 0.7), k=(0.2, 0.8), A=(0.4, 1), B=(0.2, 0.6))
    nodes, waves = 2 * pi * np.arange(128) / 128, np.fft.fftfreq(128, 1 / 128)
    heights = p.A * cos(nodes[:, None]) * cos(nodes) + p.B * sin(nodes[:, None] + 2 * nodes)
    along_x, along_y = (exp(1j * waves * z - p.D * waves**2 * T) for z in x)
    heat = along_x @ np.fft.fft2(exp(p.k * heights / p.D), norm="forward") @ along_y
    keys = problem("u_t = D*(u_xx + u_yy) + k*(u_x^2 + u_y^2)", p, initial="A*cos(x)*cos(y) + B*sin(x + 2*y)", T=T)
    return Case(keys, x, known(p.D / p.k * log(heat.real), 8), scale=0.2)


def predators(chance: Chance) -> Case:
    """Two species, by Fourier collocation and an adaptive Runge-Kutta method."""
    T, node, species = chance.between(0.5, 5), chance.pick(*range(48)), chance.pick(0, 1)
    p = chance.parameters(D=(0.1, 0.5), E=(0.1, 0.5), a=(0.5, 2), m=(0.2, 0.8))
    x, damping = 2 * pi * np.arange(48) / 48, -np.outer([p.D, p.E], np.arange(25) ** 2)

    def rates(t: float, state: np.ndarray) -> np.ndarray:
        u, v = both = state.reshape(2, -1)
        reactions = np.array([u * (1 - u - p.a * v), v * (p.a * u - p.m)])
        return (np.fft.irfft(damping * np.fft.rfft(both)) + reactions).ravel()

    start = np.concatenate([0.6 + cos(x) / 3, 0.4 + sin(x) / 4])
    value = solve_ivp(rates, (0, T), start, "DOP853", rtol=1e-10, atol=1e-12).y[48 * species + node, -1]
    equations = ["u_t = D*u_xx + u*(1 - u - a*v)", "v_t = E*v_xx + v*(a*u - m)"]
    keys = problem(equations, p, initial={"u": "0.6 + cos(x)/3", "v": "0.4 + sin(x)/4"}, T=T)
    return Case(keys, float(x[node]), known(value, 7), "uv"[species], scale=0.1)


FAMILIES = {
    **{f"long_{name}": partial(periodic.case, EQUATIONS[name]._replace(horizons=LONG)) for name in LENGTHENED},
    **by_name(merton, regulator, porous_medium, surface_growth, predators),
}
