"""Independent values for the paper's two examples that have no closed form."""

import numpy as np
from scipy import integrate, sparse, stats

MARGIN = 15.0  # standard deviations of a path's distance from the origin, between its mean and the grid's end
CELLS = 800  # extrapolated with twice as many, which leaves less than 1e-8


def hjb_at_origin(dim: int, horizon: float) -> float:
    """By Cole-Hopf, u = -log E[exp(-φ(X))], and |X|²/2T has the chi-squared law."""
    law = stats.chi2(dim)
    mean = law.expect(lambda q: 2 / (1 + 2 * horizon * q), lb=law.ppf(1e-15), ub=law.isf(1e-15))
    return float(-np.log(mean))


def allen_cahn_at_origin(dim: int, horizon: float) -> float:
    """u_t + Δu + u - u³ = 0 with data 1/(2 + 0.4 r²), by finite differences in r, extrapolated."""
    coarse, fine = (_radial_allen_cahn(dim, horizon, cells) for cells in (CELLS, 2 * CELLS))
    return (4 * fine - coarse) / 3


def _radial_allen_cahn(dim: int, horizon: float, cells: int) -> float:
    r, step = np.linspace(0, np.sqrt(2 * dim * horizon) + MARGIN * np.sqrt(horizon), cells + 1, retstep=True)
    drift = (dim - 1) / (2 * step * r[1:])
    below, middle, above = 1 / step**2 - drift, np.full(cells + 1, -2 / step**2), 1 / step**2 + drift
    above = np.append(2 * dim / step**2, above[:-1])  # at the origin, Δu = d u_rr
    middle[0] = -above[0]
    below[-1] = middle[-1] = 0  # no path reaches the far end
    laplacian = sparse.diags([below, middle, above], [-1, 0, 1], format="csc")
    solution = integrate.solve_ivp(
        lambda _, u: laplacian @ u + u - u**3,
        (0, horizon),
        1 / (2 + 0.4 * r**2),
        method="Radau",
        t_eval=[horizon],
        jac=lambda _, u: laplacian + sparse.diags(1 - 3 * u**2),
        rtol=1e-9,
        atol=1e-11,
    )
    return float(solution.y[0, -1])
