"""The equations of the periodic families. Each F is written twice: for kactree, and for the reference."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, maximum, minimum, sin, sqrt, tanh


class Equation(NamedTuple):
    name: str
    text: str  # F in u_t = F with data at time 0 or, if backward, in u_t + F = 0 with data at time T
    function: Callable[..., np.ndarray]  # F(coefficients, t, x, u, u_x, ...)
    order: int
    ranges: dict[str, tuple[float, float]]  # of the coefficients, drawn uniformly
    horizons: tuple[float, float]  # drawn log-uniformly
    backward: bool = False
    level: tuple[float, float] = (-0.5, 0.5)  # of the data's constant term
    swing: tuple[float, float] = (0.1, 1.0)  # of the sum of the amplitudes of the data's modes


DIFFUSION, SIGNED = (0.05, 1.0), (-1.0, 1.0)

_EQUATIONS = (
    Equation(
        "polynomial",
        "a*u_xx + b*u + c*u^2 + e*u^3",
        lambda p, t, x, u, u_x, u_xx: p.a * u_xx + p.b * u + p.c * u**2 + p.e * u**3,
        order=2,
        ranges={"a": DIFFUSION, "b": (-1.0, 2.0), "c": SIGNED, "e": (-2.0, 0.3)},
        horizons=(0.03, 3.0),
        backward=True,
    ),
    Equation(
        "blow_up",
        "a*u_xx + b*u^2 + c*u^3",
        lambda p, t, x, u, u_x, u_xx: p.a * u_xx + p.b * u**2 + p.c * u**3,
        order=2,
        ranges={"a": DIFFUSION, "b": (0.5, 1.5), "c": (0.0, 0.5)},
        horizons=(0.1, 2.5),
        level=(0.5, 1.2),
    ),
    Equation(
        "transcendental",
        "a*u_xx + b*sin(k*u) + c*exp(-u^2) + e*u/(1 + u^2)",
        lambda p, t, x, u, u_x, u_xx: p.a * u_xx + p.b * sin(p.k * u) + p.c * exp(-(u**2)) + p.e * u / (1 + u**2),
        order=2,
        ranges={"a": DIFFUSION, "b": (-1.5, 1.5), "k": (0.5, 3.0), "c": SIGNED, "e": SIGNED},
        horizons=(0.02, 2.0),
    ),
    Equation(
        "kinked",
        "a*u_xx + b*max(u - k, 0) + c*abs(u) + e*min(u, 1/2)",
        lambda p, t, x, u, u_x, u_xx: p.a * u_xx + p.b * maximum(u - p.k, 0) + p.c * abs(u) + p.e * minimum(u, 0.5),
        order=2,
        ranges={"a": DIFFUSION, "b": SIGNED, "k": (-0.5, 0.5), "c": SIGNED, "e": SIGNED},
        horizons=(0.03, 3.0),
        backward=True,
    ),
    Equation(
        "forced",
        "a*u_xx + b*cos(x - k*t)*u + c*(1 + t)*sin(u) + e*exp(-t)*sin(2*x)",
        lambda p, t, x, u, u_x, u_xx: (
            p.a * u_xx + p.b * cos(x - p.k * t) * u + p.c * (1 + t) * sin(u) + p.e * exp(-t) * sin(2 * x)
        ),
        order=2,
        ranges={"a": DIFFUSION, "b": (-1.5, 1.5), "k": (-3.0, 3.0), "c": SIGNED, "e": SIGNED},
        horizons=(0.03, 2.5),
        backward=True,
    ),
    Equation(
        "burgers",
        "a*u_xx + b*u*u_x + c*u_x^2 + e*u_x",
        lambda p, t, x, u, u_x, u_xx: p.a * u_xx + p.b * u * u_x + p.c * u_x**2 + p.e * u_x,
        order=2,
        ranges={"a": DIFFUSION, "b": (-2.0, 2.0), "c": SIGNED, "e": SIGNED},
        horizons=(0.02, 3.0),
    ),
    Equation(
        "gradient",
        "a*u_xx + b*sqrt(1 + u_x^2) + c*sin(u)*u_x",
        lambda p, t, x, u, u_x, u_xx: p.a * u_xx + p.b * sqrt(1 + u_x**2) + p.c * sin(u) * u_x,
        order=2,
        ranges={"a": DIFFUSION, "b": SIGNED, "c": (-1.5, 1.5)},
        horizons=(0.02, 2.0),
        backward=True,
    ),
    Equation(
        "variable",
        "a*(1 + k*sin(x + t))*u_xx + b*cos(x)*u_x + c*u^2 + e*cos(x - 2*t)",
        lambda p, t, x, u, u_x, u_xx: (
            p.a * (1 + p.k * sin(x + t)) * u_xx + p.b * cos(x) * u_x + p.c * u**2 + p.e * cos(x - 2 * t)
        ),
        order=2,
        ranges={"a": DIFFUSION, "k": (-0.7, 0.7), "b": SIGNED, "c": SIGNED, "e": SIGNED},
        horizons=(0.01, 1.5),
        backward=True,
    ),
    Equation(
        "quasilinear",
        "diff((a + b*u^2)*u_x, x) + c*u*(1 - u)",
        lambda p, t, x, u, u_x, u_xx: (p.a + p.b * u**2) * u_xx + 2 * p.b * u * u_x**2 + p.c * u * (1 - u),
        order=2,
        ranges={"a": (0.1, 1.0), "b": (0.0, 0.7), "c": SIGNED},
        horizons=(0.01, 1.5),
    ),
    Equation(
        "fully_nonlinear",
        "a*u_xx + b*arctan(u_xx) + c*tanh(u)",
        lambda p, t, x, u, u_x, u_xx: p.a * u_xx + p.b * arctan(u_xx) + p.c * tanh(u),
        order=2,
        ranges={"a": (0.3, 1.0), "b": (-0.25, 0.6), "c": SIGNED},
        horizons=(0.005, 1.0),
        backward=True,
        swing=(0.05, 0.6),
    ),
    Equation(
        "no_derivatives",
        "b*u*(1 - u^2) + c*cos(u + t) + e*sin(x)*u",
        lambda p, t, x, u: p.b * u * (1 - u**2) + p.c * cos(u + t) + p.e * sin(x) * u,
        order=0,
        ranges={"b": (0.0, 2.0), "c": SIGNED, "e": SIGNED},
        horizons=(0.05, 4.0),
    ),
    Equation(
        "first_order",
        "(a + b*u)*u_x + c*u_x^2 + e*sin(u)",
        lambda p, t, x, u, u_x: (p.a + p.b * u) * u_x + p.c * u_x**2 + p.e * sin(u),
        order=1,
        ranges={"a": SIGNED, "b": SIGNED, "c": (-0.3, 0.3), "e": SIGNED},
        horizons=(0.02, 2.5),
        backward=True,
    ),
    Equation(
        "dispersive",
        "a*u_xxx + b*u*u_x + c*u^2*u_x",
        lambda p, t, x, u, u_x, u_xx, u_xxx: p.a * u_xxx + p.b * u * u_x + p.c * u**2 * u_x,
        order=3,
        ranges={"a": SIGNED, "b": (-3.0, 3.0), "c": SIGNED},
        horizons=(0.001, 0.5),
    ),
    Equation(
        "damped_dispersive",
        "a*u_xx + b*u_xxx + c*u*u_x",
        lambda p, t, x, u, u_x, u_xx, u_xxx: p.a * u_xx + p.b * u_xxx + p.c * u * u_x,
        order=3,
        ranges={"a": DIFFUSION, "b": (-0.5, 0.5), "c": (-2.0, 2.0)},
        horizons=(0.003, 1.0),
        backward=True,
    ),
    Equation(
        "fourth_order",
        "-a*u_xxxx + b*u_xx + c*u*u_x + e*u^3",
        lambda p, t, x, u, u_x, u_xx, u_xxx, u_xxxx: -p.a * u_xxxx + p.b * u_xx + p.c * u * u_x + p.e * u**3,
        order=4,
        ranges={"a": (0.01, 0.3), "b": (-0.5, 1.0), "c": SIGNED, "e": (-1.0, 0.0)},
        horizons=(0.001, 0.5),
    ),
    Equation(
        "thin_film",
        "-diff((a + b*u^2)*u_xxx, x) + c*u_xx",
        lambda p, t, x, u, u_x, u_xx, u_xxx, u_xxxx: (
            -(p.a + p.b * u**2) * u_xxxx - 2 * p.b * u * u_x * u_xxx + p.c * u_xx
        ),
        order=4,
        ranges={"a": (0.02, 0.2), "b": (0.0, 0.1), "c": (0.0, 0.5)},
        horizons=(0.0005, 0.3),
        backward=True,
    ),
)
EQUATIONS = {equation.name: equation for equation in _EQUATIONS}
