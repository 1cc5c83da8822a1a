"""The reference solver against closed forms."""

import numpy as np
import pytest
from numpy import cos, exp, sin, sqrt
from references import spectral
from scipy.optimize import brentq

POINT = 0.7


def assert_solves(reference, truth, accuracy=1e-8):
    assert reference.status == spectral.SOLVED
    assert abs(reference.value - truth) <= reference.accuracy <= accuracy


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_linear_terms_of_every_order(derivative):
    def right_side(t, x, u, u_x, u_xx, u_xxx, u_xxxx):
        return 0.5 * u - u_x - 0.3 * u_xx + 0.7 * u_xxx - 0.1 * u_xxxx

    growth = 0.5 - 2j + 0.3 * 4 - 0.7 * 8j - 0.1 * 16
    truth = ((2j) ** derivative * exp(2j * POINT + 0.8 * growth)).real
    assert_solves(spectral.solve(right_side, 4, lambda x: cos(2 * x), 0.8, POINT, derivative), truth)


def test_burgers_by_cole_hopf():
    def exact(t, x):
        return 0.4 * exp(-0.2 * t) * sin(x) / (1.2 + exp(-0.2 * t) * cos(x))

    reference = spectral.solve(lambda t, x, u, u_x, u_xx: 0.2 * u_xx - u * u_x, 2, lambda x: exact(0, x), 1.5, POINT)
    assert_solves(reference, exact(1.5, POINT))


def test_quasilinear_with_a_source_in_t_and_x():
    def right_side(t, x, u, u_x, u_xx):
        return (1 + u**2) * u_xx + cos(x + t) + sin(x + t) + sin(x + t) ** 3

    assert_solves(spectral.solve(right_side, 2, sin, 1.0, POINT), sin(POINT + 1.0))


def test_transport_before_its_shock():
    truth = brentq(lambda u: u - sin(POINT - 0.6 * u), -1, 1, xtol=1e-15)
    assert_solves(spectral.solve(lambda t, x, u, u_x: -u * u_x, 1, sin, 0.6, POINT), truth)


def test_a_kink_is_solved_less_well_and_says_so():
    waves = np.arange(2, 4000, 2)
    forced = np.sum(-4 / np.pi / (waves**2 - 1) * -np.expm1(-0.5 * waves**2) / waves**2 * cos(waves * POINT))
    reference = spectral.solve(
        lambda t, x, u, u_x, u_xx: u_xx + abs(sin(x)) - 2 / np.pi, 2, np.zeros_like, 0.5, POINT, accept=1e-4
    )
    assert_solves(reference, forced, accuracy=1e-4)
    assert reference.accuracy > 1e-8


@pytest.mark.parametrize(("horizon", "blows_up"), [(0.4, False), (0.55, True)])
def test_blow_up_anywhere_in_the_period(horizon, blows_up):
    reference = spectral.solve(lambda t, x, u: u**2, 0, lambda x: 1.9 + 0.1 * cos(x), horizon, np.pi)
    if blows_up:
        assert reference.status == spectral.BLOW_UP
    else:
        assert_solves(reference, 1 / (1 / 1.8 - horizon))


@pytest.mark.parametrize(
    ("right_side", "order", "status"),
    [
        (lambda t, x, u, u_x: -u * u_x, 1, spectral.UNRESOLVED),
        (lambda t, x, u: -1 - sqrt(u + 1), 0, spectral.UNRESOLVED),
        (lambda t, x, u, u_x, u_xx: -0.01 * u_xx, 2, spectral.ILL_POSED),
        (lambda t, x, u, u_x, u_xx: (0.5 - t) * u_xx, 2, spectral.ILL_POSED),
        (lambda t, x, u, u_x, u_xx, u_xxx, u_xxxx: u_xx + 0.01 * u_xxxx, 4, spectral.ILL_POSED),
    ],
    ids=["shock", "undefined", "backward heat", "turns backward", "fourth order"],
)
def test_no_trustworthy_answer(right_side, order, status):
    reference = spectral.solve(right_side, order, sin, 1.5, POINT)
    assert reference.status == status
    assert np.isnan(reference.value)
