"""Domains with walls. Where the solution is a formula, the data differs from it outside, so the wall matters."""

import numpy as np
from numpy import cos, exp, maximum, pi, sin, sqrt
from references.grid import ABSORBING, INSULATED, Grid, Wall, held_at
from references.reference import known

from families.family import Case, Chance, by_name, problem
from families.lognormal import PRICING, black_scholes, price_grid
from families.radial import mean_square, radial_grid

UNIT = "0 < x < 1"
NEAR_THE_ENDS = ((0, 0.1), (1, 0.1))


def driven_rod(chance: Chance) -> Case:
    """The wall's data does not match the initial data, and the point may be very near it."""
    T, x, slope = chance.magnitude(0.02, 1.5), chance.magnitude(3e-3, 0.9), chance.pick(0, 0, 1)
    p = chance.parameters(D=(0.1, 1), A=(0.5, 2), w=(1, 10), b=(-1, 1))
    driven = Wall(1, 0, lambda t: p.A * cos(p.w * t))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx, lambda x: x, T, (0, 1), driven, held_at(p.b), None, NEAR_THE_ENDS
    )
    boundary = {"x = 0": "u = A*cos(w*t)", "x = 1": "u = b"}
    keys = problem("u_t = D*u_xx", p, initial="x", T=T, domain=UNIT, boundary=boundary)
    return Case(keys, x, grid.at(x, slope), "u_x" if slope else "u", scale=2.0 if slope else 0.3)


def cooled_channel(chance: Chance) -> Case:
    """A flux at one end, Robin's condition at the other, and a flow between."""
    T, x = chance.magnitude(0.05, 2), chance.between(0, 1)
    p = chance.parameters(D=(0.1, 1), c=(-1, 1), q=(-2, 2), h=chance.magnitude(0.3, 20), g=(0, 1))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx - p.c * u_x,
        lambda x: 1 + x**2,
        T,
        (0, 1),
        Wall(0, 1, lambda t: p.q),
        Wall(p.h, 1, lambda t: p.h * p.g),
        features=NEAR_THE_ENDS,
    )
    boundary = {"x = 0": "u_x = q", "x = 1": "u_n + h*(u - g) = 0"}
    keys = problem("u_t + c*u_x = D*u_xx", p, initial="1 + x^2", T=T, domain=UNIT, boundary=boundary)
    return Case(keys, x, grid.at(x), scale=0.5)


def double_barrier(chance: Chance) -> Case:
    T, S = chance.between(0.1, 1), chance.between(90, 112)
    p = chance.parameters(sigma=(0.12, 0.35), r=(0, 0.08), L=(70, 88), U=(115, 140), R=(0, 3))
    walls = {"ends": (p.L, p.U), "left": held_at(p.R), "right": ABSORBING}
    grid = price_grid(black_scholes(p.sigma, p.r), lambda S: maximum(S - 100, 0), T, p.sigma, [100, p.U], **walls)
    boundary = {"S = L": "u = R", "S = U": "u = 0"}
    keys = problem(
        f"{PRICING} = 0", p, terminal="max(S - 100, 0)", T=T, variables=["S"], domain="L < S < U", boundary=boundary
    )
    return Case(keys, S, grid.at(S), scale=0.5)


def bistable_rod(chance: Chance) -> Case:
    T, x = chance.magnitude(0.1, 3), chance.between(0.03, 1)
    p = chance.parameters(D=chance.magnitude(0.02, 0.4), k=(0.5, 4), A=(0.3, 1), b=(-1, 1))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.D * u_xx + p.k * (u - u**3),
        lambda x: p.A * sin(5 * x),
        T,
        (0, 1),
        held_at(p.b),
        INSULATED,
        features=NEAR_THE_ENDS,
    )
    boundary = {"x = 0": "u = b", "x = 1": "u_n = 0"}
    keys = problem("u_t = D*u_xx + k*(u - u^3)", p, initial="A*sin(5*x)", T=T, domain=UNIT, boundary=boundary)
    return Case(keys, x, grid.at(x), scale=0.3)


def burgers_channel(chance: Chance) -> Case:
    T, x = chance.magnitude(0.05, 1.5), chance.between(0.05, 0.97)
    p = chance.parameters(nu=chance.magnitude(0.02, 0.3), A=(0.5, 1.5), b=(0, 1))
    grid = Grid(
        lambda t, x, u, u_x, u_xx: p.nu * u_xx - u * u_x,
        lambda x: p.A * sin(pi * x) + p.b * (1 - x),
        T,
        (0, 1),
        held_at(p.b),
        ABSORBING,
        features=[(1, p.nu)],
    )
    initial = "A*sin(pi*x) + b*(1 - x)"
    keys = problem("u_t + u*u_x = nu*u_xx", p, initial=initial, T=T, domain=UNIT, boundary="u = b*(1 - x)")
    return Case(keys, x, grid.at(x), scale=0.2)


def sawtooth_ring(chance: Chance) -> Case:
    """Data that jumps where the ends are joined."""
    T, p = chance.magnitude(0.05, 2), chance.parameters(L=(1, 4), c=(-2, 2), D=(0.02, 0.3))
    x, waves = chance.between(0, p.L), 2 * pi * np.arange(1, 400) / p.L
    value = p.L / 2 - 2 * np.sum(sin(waves * (x - p.c * T)) * exp(-p.D * waves**2 * T) / waves)
    keys = problem("u_t + c*u_x = D*u_xx", p, initial="x", T=T, domain="0 < x < L", boundary="periodic")
    return Case(keys, x, known(value))


def survival_in_a_box(chance: Chance) -> Case:
    d = chance.dimension(2, 100)
    T, x = chance.between(0.5, 1.5) / (1 + 1.5 * float(np.log(d))), chance.between(-0.3, 0.3, d)
    p, odd = chance.parameters(s=chance.between(0.6, 1.1, d)), np.arange(1, 200, 2)[:, None]
    modes = 4 / (pi * odd) * sin(odd * pi * np.add(x, 1) / 2) * exp(-((odd * pi * np.array(p.s)) ** 2) * T / 8)
    walls = {"domain": "-1 < x[i] < 1", "boundary": "u = 0"}
    keys = problem("u_t = sum(s[i]^2*u_xx[i])/2", p, initial="1", T=T, dim=d, **walls)
    return Case(keys, x, known(modes.sum(axis=0).prod()))


def reaction_in_a_ball(chance: Chance) -> Case:
    d, T = chance.dimension(2, 50), chance.between(0.2, 1.5)
    p = chance.parameters(k=(0, 2), b=(0, 0.5), R=float(sqrt(d)))
    x = chance.between(-0.9, 0.9, d)
    grid = radial_grid(
        lambda u, outward, slope, laplacian: laplacian / 2 + p.k * u * (1 - u),
        lambda s: p.b + (1 - s) / 2,
        T,
        d,
        ends=(0, 1),
        right=held_at(p.b),
        features=[(0, 0.1), (1, 0.1)],
    )
    walls = {"domain": "norm(x) < R", "boundary": "u = b"}
    keys = problem("u_t = laplacian(u)/2 + k*u*(1 - u)", p, initial="b + (1 - mean(x[i]^2))/2", T=T, dim=d, **walls)
    return Case(keys, x, grid.at(mean_square(x)), scale=0.1)


def heated_ellipse(chance: Chance) -> Case:
    """The source makes (1 + t)*(1 - x²/a² - y²/b²) the solution."""
    T, p = chance.magnitude(0.1, 2), chance.parameters(D=(0.2, 1), a=(0.7, 2), b=(0.4, 1))
    radius, angle = chance.pick(0.0, *chance.between(0, 0.97, 3)), chance.between(0, 2 * pi)
    keys = problem(
        "u_t = D*(u_xx + u_yy) + height + 2*D*(1 + t)*(1/a^2 + 1/b^2)",
        p,
        initial="abs(height)",
        T=T,
        domain="x^2/a^2 + y^2/b^2 < 1",
        boundary="u = 0",
        definitions={"height": "1 - x^2/a^2 - y^2/b^2"},
    )
    x = [float(p.a * radius * cos(angle)), float(p.b * radius * sin(angle))]
    return Case(keys, x, known((1 + T) * (1 - radius**2)), scale=0.2)


def triangle(chance: Chance) -> Case:
    """The lowest mode of half a square."""
    T, p, x = chance.between(0.01, 0.1), chance.parameters(D=(0.2, 0.6)), chance.between(0.4, 0.9)
    y = x * chance.between(0.1, 0.9)
    mode = sin(pi * x) * sin(2 * pi * y) - sin(2 * pi * x) * sin(pi * y)
    initial = "abs(sin(pi*x)*sin(2*pi*y) - sin(2*pi*x)*sin(pi*y))"
    keys = problem("u_t = D*(u_xx + u_yy)", p, initial=initial, T=T, domain="0 < y < x and x < 1", boundary="u = 0")
    return Case(keys, [x, y], known(mode * exp(-5 * pi**2 * p.D * T)), scale=0.1)


FAMILIES = by_name(
    driven_rod,
    cooled_channel,
    double_barrier,
    bistable_rod,
    burgers_channel,
    sawtooth_ring,
    survival_in_a_box,
    reaction_in_a_ball,
    heated_ellipse,
    triangle,
)
