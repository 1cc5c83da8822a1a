"""Problems whose answer rests on something that a first batch of samples may not meet."""

import mpmath
import numpy as np
from numpy import cos, exp, maximum, pi, sin, sqrt, tanh
from references.formulas import black, integral, linear_law
from references.grid import INSULATED, Grid
from references.reference import known
from scipy.special import expit, ndtr
from scipy.stats import multivariate_normal

from families.family import Case, Chance, by_name, problem
from families.lognormal import PRICING, american_put_grid, black_scholes, price_grid


def time_window(chance: Chance) -> Case:
    """A reaction that is on for a short while."""
    T, length = chance.between(0.4, 1.5), chance.magnitude(1e-3, 0.1)
    start, x = chance.between(0.05, T - length - 0.05), chance.between(0, pi)
    dose = chance.between(0.2, 1.0)
    p = chance.parameters(D=(0.1, 1), k=dose / length, a=start, b=start + length, m=(0.2, 0.8), A=(0.1, 0.5))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx + p.k * (p.a < t < p.b) * (1 - u**2),
        lambda x: p.m + p.A * cos(x),
        T,
        (0, pi),
        INSULATED,
        INSULATED,
        switches=(p.a, p.b),
    )
    equation = "u_t = D*u_xx + where(a < t < b, k, 0)*(1 - u^2)"
    return Case(problem(equation, p, initial="m + A*cos(x)", T=T), x, grid.at(x), scale=0.3)


def space_window(chance: Chance) -> Case:
    """A flow carries the solution through a thin reactive layer."""
    T, w, c = chance.between(0.5, 1.5), chance.magnitude(3e-3, 0.1), chance.between(0.5, 2)
    p = chance.parameters(c=c, D=chance.magnitude(0.02, 0.3), k=chance.between(0.1, 0.5) / w, w=w, q=(-1, 1))
    x = p.q + chance.between(0.2, 0.9) * c * T
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx - p.c * u_x + p.k * exp(-(((x - p.q) / w) ** 2)) / (1 + u**2),
        lambda x: tanh(x) / 4,
        T,
        (-9, 10),
        INSULATED,
        INSULATED,
        features=[(p.q, w), (p.q + c * T / 2, 1)],
    )
    equation = "u_t + c*u_x = D*u_xx + k*exp(-((x - q)/w)^2)/(1 + u^2)"
    return Case(problem(equation, p, initial="tanh(x)/4", T=T), x, grid.at(x), scale=0.3)


def late_switch(chance: Chance) -> Case:
    """A steady supply lifts u to a level at which a sink opens."""
    p = chance.parameters(D=(0.1, 1), g=(0.6, 1.5), q=(0.5, 3), level=(0.7, 1.2), w=chance.magnitude(0.01, 0.1))
    T, x = p.level / p.g * chance.between(1, 1.8), chance.between(0, pi)
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx + p.g - p.q * expit((u - p.level) / p.w),
        lambda x: cos(x) / 5,
        T,
        (0, pi),
        INSULATED,
        INSULATED,
    )
    equation = "u_t = D*u_xx + g - q*sigmoid((u - level)/w)"
    return Case(problem(equation, p, initial="cos(x)/5", T=T), x, grid.at(x))


def mixed_units(chance: Chance) -> Case:
    """Three correlated coordinates, each in a unit between 1e-6 and 1e6."""
    a, b, c = (chance.magnitude(1e-6, 1e6) for _ in range(3))
    p = chance.parameters(a=a, b=b, c=c, f=(-0.45, 0.45), g=(-0.45, 0.45), h=(-0.45, 0.45))
    T, (x, y, z) = chance.between(0.3, 2), chance.between(-1, 1, 3)
    mean, spread = x + y - z, sqrt(T * (3 + 2 * p.f - 2 * p.g - 2 * p.h))
    call = mean * ndtr(mean / spread) + spread * exp(-((mean / spread) ** 2) / 2) / sqrt(2 * pi)
    value = call + sin(x - y) * exp(-T * (1 - p.f))
    equation = "u_t + (a^2*u_xx + b^2*u_yy + c^2*u_zz)/2 + f*a*b*u_xy + g*a*c*u_xz + h*b*c*u_yz = 0"
    terminal = "max(x/a + y/b - z/c, 0) + sin(x/a - y/b)"
    return Case(problem(equation, p, terminal=terminal, T=T), [a * x, b * y, c * z], known(value), scale=0.3)


def carried_blob(chance: Chance) -> Case:
    """A spiral flow carries a narrow blob to the point."""
    T, x = chance.between(0.5, 3), chance.between(-2.5, 2.5, 2)
    p = chance.parameters(o=(0.7, 3), k=(-0.1, 0.4), s=(0.5, 1.5), D=chance.magnitude(1e-3, 0.05), w=(0.04, 0.2))
    flow, covariance = linear_law(np.array([[-p.k, p.o * p.s], [-p.o, -p.k]]), 2 * p.D * np.eye(2), T)
    p.a, p.b = (flow @ x + p.w * np.array(chance.between(-1, 1, 2))).tolist()
    value = 2 * pi * p.w**2 * multivariate_normal.pdf([p.a, p.b], flow @ x, covariance + p.w**2 * np.eye(2))
    equation = "u_t = D*(u_xx + u_yy) + (o*s*y - k*x)*u_x - (o*x + k*y)*u_y"
    return Case(problem(equation, p, initial="exp(-((x - a)^2 + (y - b)^2)/(2*w^2))", T=T), x, known(value))


def narrow_box(chance: Chance) -> Case:
    """A unit mass in a small cube, on a smooth background."""
    T, x = chance.between(0.2, 1), np.array(chance.between(-0.5, 0.5, 3))
    p = chance.parameters(w=chance.magnitude(2e-3, 0.2), a=(-0.7, 0.7), b=(-0.7, 0.7), c=(-0.7, 0.7), A=(0, 0.2))
    gap = np.array([p.a, p.b, p.c]) - x
    mass = np.prod((ndtr((gap + p.w) / sqrt(T)) - ndtr((gap - p.w) / sqrt(T))) / (2 * p.w))
    initial = "A*cos(x + y) + where(abs(x - a) < w and abs(y - b) < w and abs(z - c) < w, 1/(2*w)^3, 0)"
    value = mass + p.A * cos(x[0] + x[1]) * exp(-T)
    return Case(problem("u_t = (u_xx + u_yy + u_zz)/2", p, initial=initial, T=T), x.tolist(), known(value))


def narrow_bump(chance: Chance) -> Case:
    """A tall bump in up to twelve dimensions, which makes about half of the answer."""
    d, T = chance.dimension(2, 12), chance.between(0.3, 1.5)
    w, c, x = chance.magnitude(0.01, 0.3), chance.between(-1, 1, d), chance.between(-0.5, 0.5, d)
    share = float((w**2 / (w**2 + T)) ** (d / 2) * exp(-np.sum(np.subtract(c, x) ** 2) / (2 * (w**2 + T))))
    p = chance.parameters(w=w, c=c, H=chance.between(0.3, 1) / share)
    initial = "mean(cos(x[i])) + H*exp(-sum((x[i] - c[i])^2)/(2*w^2))"
    value = exp(-T / 2) * np.mean(cos(x)) + p.H * share
    return Case(problem("u_t = laplacian(u)/2", p, initial=initial, T=T, dim=d), x, known(value))


def brief_source(chance: Chance) -> Case:
    """A smooth pulse in time."""
    T, x = chance.between(0.5, 2), chance.between(-1, 1)
    p = chance.parameters(D=(0.1, 1), k=(0, 1), c=chance.between(0.1, 0.9) * T, w=chance.magnitude(1e-6, 1e-2))

    def left_of_pulse(z: float) -> float:
        since = T - p.c - p.w * z
        return exp(-(z**2) - p.k * since - x**2 / (1 + 4 * p.D * since)) / sqrt(1 + 4 * p.D * since)

    value = exp(-(p.k + p.D) * T) * cos(x) + integral(left_of_pulse, -5, 5)
    equation = "u_t = D*u_xx - k*u + exp(-((t - c)/w)^2 - x^2)/w"
    return Case(problem(equation, p, initial="cos(x)", T=T), x, known(value))


def wild_call(chance: Chance) -> Case:
    """The variance is so large that the price comes from paths that are almost never drawn."""
    T, S = chance.between(3, 25), chance.between(50, 200)
    p = chance.parameters(sigma=chance.magnitude(0.6, 2.5), r=(0, 0.06), K=100.0)
    value = exp(-p.r * T) * black(S * exp(p.r * T), p.K, p.sigma**2 * T)
    return Case(problem(f"{PRICING} = 0", p, terminal="max(S - K, 0)", T=T, variables=["S"]), S, known(value))


def penalised_put(chance: Chance) -> Case:
    T, S = chance.between(0.25, 2), chance.between(0.75, 1.15)
    p = chance.parameters(sigma=(0.15, 0.4), r=(0.02, 0.1), k=chance.magnitude(5, 2000))
    linear = black_scholes(p.sigma, p.r)
    grid = price_grid(
        lambda t, S, u, *rest: linear(t, S, u, *rest) + p.k * maximum(1 - S - u, 0),
        lambda S: maximum(1 - S, 0),
        T,
        p.sigma,
        [1.0],
    )
    equation = f"{PRICING} + k*max(1 - S - u, 0) = 0"
    return Case(problem(equation, p, terminal="max(1 - S, 0)", T=T, variables=["S"]), S, grid.at(S), scale=0.03)


def killing_rate(chance: Chance) -> Case:
    """An up-and-out put whose barrier is a rate of killing."""
    T, S = chance.between(0.25, 2), chance.between(85, 104)
    p = chance.parameters(sigma=(0.15, 0.4), r=(0, 0.08), k=chance.magnitude(3, 3000), B=(105, 125))
    linear = black_scholes(p.sigma, p.r)
    grid = price_grid(
        lambda t, S, u, *rest: linear(t, S, u, *rest) - p.k * (S > p.B) * u,
        lambda S: maximum(100 - S, 0),
        T,
        p.sigma,
        [100.0, p.B],
    )
    equation = f"{PRICING} - where(S > B, k, 0)*u = 0"
    return Case(problem(equation, p, terminal="max(100 - S, 0)", T=T, variables=["S"]), S, grid.at(S), scale=1)


def exercise_by_reaction(chance: Chance) -> Case:
    """The American put, with the interest on the strike paid where it is exercised."""
    T, S = chance.between(0.25, 3), chance.between(36, 46)
    p = chance.parameters(sigma=(0.2, 0.4), r=(0.02, 0.08), K=40.0)
    equation = f"{PRICING} + r*K*heaviside(K - S - u) = 0"
    references = american_put_grid(p.K, T, p.sigma, p.r).at(S)
    return Case(problem(equation, p, terminal="max(K - S, 0)", T=T, variables=["S"]), S, references, scale=2)


def ignition_front(chance: Chance) -> Case:
    """The travelling front of a reaction that jumps on at u = a."""
    a, T = chance.between(0.15, 0.45), chance.between(0.2, 2)
    speed = float((1 - 2 * a) / sqrt(a * (1 - a)))
    rise, fall = (float(speed + sign * sqrt(speed**2 + 4)) / 2 for sign in (1, -1))
    z = chance.between(-1.5, 1.5)
    value = a * exp(rise * z) if z < 0 else 1 + (a - 1) * exp(fall * z)
    p = chance.parameters(a=a, rise=rise, fall=fall)
    initial = "where(x < 0, a*exp(rise*x), 1 + (a - 1)*exp(fall*x))"
    keys = problem("u_t = u_xx - u + heaviside(u - a)", p, initial=initial, T=T)
    return Case(keys, z - speed * T, known(value), scale=0.3)


def range_digital(chance: Chance) -> Case:
    T, low = chance.between(0.1, 2), chance.between(85, 120)
    p = chance.parameters(sigma=(0.15, 0.5), r=(0, 0.08), L=low, H=low + chance.magnitude(1e-5, 1))
    with mpmath.workdps(30):
        centre, spread = (p.r - p.sigma**2 / 2) * T, p.sigma * sqrt(T)
        below = [mpmath.ncdf(mpmath.log(mpmath.mpf(edge) / 100), centre, spread) for edge in (p.L, p.H)]
        value = exp(-p.r * T) * (below[1] - below[0])
    keys = problem(f"{PRICING} = 0", p, terminal="where(L < S < H, 1, 0)", T=T, variables=["S"])
    return Case(keys, 100.0, known(value, 7))


def narrow_start(chance: Chance) -> Case:
    """A Fokker-Planck equation with shear, near the peak of a density that began narrow and off the axes."""
    T, w = chance.between(0.3, 2), chance.magnitude(0.01, 0.15)
    p = chance.parameters(
        k=(0.3, 1.5), m=(0.3, 1.5), s=(-1, 1), D=chance.magnitude(5e-3, 0.2), w=w, a=(1, 3), b=(-3, -1)
    )
    flow, covariance = linear_law(np.array([[-p.k, p.s], [0, -p.m]]), 2 * p.D * np.eye(2), T)
    mean, covariance = flow @ [p.a, p.b], covariance + w**2 * flow @ flow.T
    x = mean + np.linalg.cholesky(covariance) @ chance.between(-0.7, 0.7, 2)
    equation = "u_t = D*(u_xx + u_yy) + diff((k*x - s*y)*u, x) + diff(m*y*u, y)"
    keys = problem(equation, p, initial="exp(-((x - a)^2 + (y - b)^2)/(2*w^2))/(2*pi*w^2)", T=T)
    return Case(keys, x.tolist(), known(multivariate_normal.pdf(x, mean, covariance)))


FAMILIES = by_name(
    time_window,
    space_window,
    late_switch,
    mixed_units,
    carried_blob,
    narrow_box,
    narrow_bump,
    brief_source,
    wild_call,
    penalised_put,
    killing_rate,
    exercise_by_reaction,
    ignition_front,
    range_digital,
    narrow_start,
)
