"""Grids for the families whose one coordinate is a price."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from references.grid import Grid

PRICING = "u_t + sigma^2*S^2*u_SS/2 + r*S*u_S - r*u"
SPREADS = 6  # standard deviations between the kinks and the ends of the grid


def price_grid(
    right_side: Callable[..., np.ndarray],
    payoff: Callable[[np.ndarray], np.ndarray],
    T: float,
    sigma: float,
    kinks: Sequence[float],
    **keys: Any,
) -> Grid:
    """The grid is in the price itself, and time is that left to maturity. `sigma` is the largest volatility."""
    spread = sigma * np.sqrt(T)
    keys.setdefault("ends", (0.0, max(kinks) * np.exp(SPREADS * spread + 0.1 * T)))
    return Grid(right_side, payoff, T, features=[(kink, kink * min(spread / 4, 0.1)) for kink in kinks], **keys)


def black_scholes(sigma: float, r: float, q: float = 0.0) -> Callable[..., np.ndarray]:
    return lambda t, S, u, u_S, u_SS: sigma**2 * S**2 * u_SS / 2 + (r - q) * S * u_S - r * u


def american_put_grid(K: float, T: float, sigma: float, r: float, q: float = 0.0) -> Grid:
    def payoff(S: np.ndarray) -> np.ndarray:
        return np.maximum(K - S, 0)

    return price_grid(black_scholes(sigma, r, q), payoff, T, sigma, [K], obstacle=payoff)
