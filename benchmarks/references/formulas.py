"""Closed forms and quadratures that several benchmarks need."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mpmath
import numpy as np
from scipy import integrate, linalg

from references.reference import SOLVED, UNRESOLVED, Reference


def integral(function: Callable[[float], float], low: float, high: float, breaks: Sequence[float] = ()) -> float:
    inside = [place for place in breaks if low < place < high] or None
    return integrate.quad(function, low, high, points=inside, epsabs=1e-13, epsrel=1e-11, limit=2000)[0]


def derivative(function: Callable[..., Any], at: Mapping[str, float], by: Sequence[str]) -> float:
    """Of a function that is written with mpmath, by the arguments named in `by`."""
    with mpmath.workdps(40):
        orders = [by.count(name) for name in at]
        return float(mpmath.diff(lambda *v: function(**dict(zip(at, v, strict=True))), list(at.values()), orders))


def black(forward: Any, strike: Any, variance: Any) -> Any:
    """E(S - strike)^+ for a lognormal S with that mean, whose logarithm has that variance."""
    spread = mpmath.sqrt(variance)
    moneyness = mpmath.log(forward / strike) / spread
    return forward * mpmath.ncdf(moneyness + spread / 2) - strike * mpmath.ncdf(moneyness - spread / 2)


def down_and_out_call(S: Any, K: Any, B: Any, r: Any, q: Any, sigma: Any, T: Any) -> Any:
    """By the method of images, for a barrier B below the strike."""

    def call(spot: Any) -> Any:
        return mpmath.exp(-r * T) * black(spot * mpmath.exp((r - q) * T), K, sigma**2 * T)

    return call(S) - (B / S) ** (2 * (r - q) / sigma**2 - 1) * call(B**2 / S)


def heston_call(
    S: float, v: float, T: float, *, K: float, r: float, kappa: float, theta: float, xi: float, rho: float, delta: bool
) -> float:
    """The price or its slope in S, by one Fourier integral along Im z = -1/2."""

    def integrand(frequency: float) -> float:
        z = frequency - 0.5j
        b = kappa - 1j * rho * xi * z
        root = np.sqrt(b**2 + xi**2 * (z**2 + 1j * z))
        ratio, decay = (b - root) / (b + root), np.exp(-root * T)  # this form keeps the logarithm on one branch
        exponent = kappa * theta * ((b - root) * T - 2 * np.log((1 - ratio * decay) / (1 - ratio)))
        exponent += v * (b - root) * (1 - decay) / (1 - ratio * decay)
        wave = np.exp(1j * frequency * (np.log(S / K) + r * T) + exponent / xi**2)
        return (wave * ((0.5 + 1j * frequency) / S if delta else 1)).real / (frequency**2 + 0.25)

    total = integral(integrand, 0, 1e4, (1, 10, 100, 1000))
    return (1 if delta else S) - np.sqrt(S * K) * np.exp(-r * T / 2) * total / np.pi


def cir_bond(x: Any, T: float, kappa: Any, theta: Any, sigma: Any) -> Any:
    """E exp(-∫X) for a square-root process from x."""
    root = np.sqrt(kappa**2 + 2 * sigma**2)
    below = (root + kappa) * np.expm1(root * T) + 2 * root
    level = (2 * root * np.exp((kappa + root) * T / 2) / below) ** (2 * kappa * theta / sigma**2)
    return level * np.exp(-2 * np.expm1(root * T) * x / below)


def linear_law(drift: np.ndarray, covariance: np.ndarray, T: float) -> tuple[np.ndarray, np.ndarray]:
    """For dX = drift X dt + noise with that covariance a unit of time: the map of the mean, and X's covariance."""
    size = len(drift)
    block = linalg.expm(T * np.block([[-drift, covariance], [np.zeros((size, size)), drift.T]]))
    flow = block[size:, size:].T
    return flow, flow @ block[:size, size:]


def two_point(
    curvature: Callable[..., np.ndarray],
    conditions: Callable[..., Any],
    ends: tuple[float, float],
    x: float,
    **keywords: Any,
) -> list[Reference]:
    """u(x) for u_xx = curvature(x, u, u_x), by collocation from u = 0. `conditions` gets (u, u_x) at each end."""
    nodes = np.linspace(*ends, 101)
    found = integrate.solve_bvp(
        lambda z, y: np.array([y[1], curvature(z, *y)]),
        lambda low, high: np.array(conditions(low, high)),
        nodes,
        np.zeros((2, len(nodes))),
        tol=1e-8,
        max_nodes=50_000,
        **keywords,
    )
    accuracy = 1e-7 * np.abs(found.y[0]).max()
    return [Reference(SOLVED, float(found.sol(x)[0]), accuracy) if found.success else Reference(UNRESOLVED)]
