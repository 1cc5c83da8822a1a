"""Abstract indices, against closed forms that have no symmetry to lean on."""

import numpy as np
import pytest
from known_values import assert_right, solver_of
from scipy import integrate, stats


@pytest.mark.parametrize("dim", [2, 100, 1000])
def test_hamilton_jacobi_bellman_by_cole_hopf(dim):
    T = 1.0 if dim > 2 else 0.1
    law = stats.chi2(dim, scale=2 * T)
    truth = -np.log(integrate.quad(lambda s: 2 / (1 + s) * law.pdf(s), law.ppf(1e-14), law.isf(1e-14))[0])
    solver = solver_of("u_t + laplacian(u) = sum(u_x[i]^2)", terminal="log((1 + sum(x[i]^2))/2)", T=T, dim=dim)
    assert_right(solver.solve(0.0, tol=1e-3 if dim > 2 else 5e-3, seed=1), truth)


def test_a_quadratic_form_and_its_whole_gradient():
    """Riccati's equation has a closed form. The matrix is not symmetric, and only its symmetric part acts."""
    random, dim, T = np.random.default_rng(0), 5, 0.2
    Q, x = np.eye(dim) / 4 + random.uniform(-0.1, 0.1, (dim, dim)), random.uniform(-1, 1, dim)
    symmetric = (Q + Q.T) / 2
    spread = np.eye(dim) + 4 * T * symmetric
    later = symmetric @ np.linalg.inv(spread)
    solver = solver_of(
        "u_t + laplacian(u) = sum(u_x[i]^2)", terminal="sum(Q[i,j]*x[i]*x[j])", T=T, dim=dim, parameters={"Q": Q}
    )
    found = solver.solve(x, quantity=["u", "grad(u)", "u_xx[1,3]"], tol=5e-3, seed=1)
    assert_right(found["u"], x @ later @ x + np.linalg.slogdet(spread)[1] / 2)
    assert_right(found["grad(u)"], 2 * later @ x)
    assert_right(found["u_xx[1,3]"], 2 * later[1, 3])


def test_a_product_over_coordinates():
    random = np.random.default_rng(1)
    a, x = random.uniform(0.05, 0.3, 30), random.uniform(-1, 1, 30)
    solver = solver_of(
        "u_t + laplacian(u)/2 + u/2", terminal="prod(cos(a[i]*x[i]))", T=0.5, dim=30, parameters={"a": a}
    )
    value = np.prod(np.cos(a * x)) * np.exp(0.25 - a @ a / 4)
    found = solver.solve(x, quantity=["u", "u_x[7]"], tol=3e-4, seed=1)
    assert_right(found["u"], value)
    assert_right(found["u_x[7]"], -a[7] * np.tan(a[7] * x[7]) * value)


@pytest.mark.parametrize("method", ["series", "bounded", "picard"])
def test_a_wave_along_one_linear_form(method):
    x = np.random.default_rng(2).uniform(-1, 1, 100)
    phase = 3 * 0.4 / 4 - x.sum() / 20
    solver = solver_of(
        "u_t + laplacian(u)/2 + u - u^3", terminal="-1/2 + tanh(sum(x[i])/(2*sqrt(d)))/2", T=0.4, dim=100
    )
    found = solver.solve(x, quantity=["u", "grad(u)"], tol=1e-3, method=method, seed=1)
    assert_right(found["u"], -0.5 - np.tanh(phase) / 2)
    assert_right(found["grad(u)"], np.full(100, 1 / (40 * np.cosh(phase) ** 2)))
