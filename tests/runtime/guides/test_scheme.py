"""One implicit step of a compiled equation."""

import numpy as np

import kactree
from kactree.runtime.guides.differences import Differences
from kactree.runtime.guides.scheme import Scheme
from kactree.runtime.methods.paths.setup import module_of, problem_of
from kactree.runtime.processes.limits import limits_of
from kactree.runtime.processes.path_setting import model_of
from kactree.runtime.processes.process import Equation


def test_a_step_frees_every_node_that_leaves_the_obstacle():
    """u = u_xx off the obstacle, so u falls as exp(-x) from where that touches it, at √3 - 1."""
    stated = kactree.Problem(equation="max(u_t + u_xx, 1 - x^2/2 - u) = 0", terminal="1 - x^2/2", T=1)
    instance = kactree.compile(stated)._instance
    problem, module = problem_of(instance), module_of(instance, "guided")
    limits, binary = limits_of(problem, np.array([[1.0, 0.0]])), instance.supplier.binary(module)
    equation = Equation(problem, limits, model_of(problem, module, limits), module, binary, lambda: np.inf)
    x, contact = np.linspace(-10, 10, 4001), np.sqrt(3) - 1

    def leaving_at(place):
        return np.where(np.abs(x) < place, 1 - x**2 / 2, (1 - place**2 / 2) * np.exp(place - np.abs(x)))[None]

    scheme = Scheme(equation, Differences([x], [False]), hold_ends=True)
    guess = leaving_at(contact + 0.2) + 0.1 * np.exp(-4 * (x - 5) ** 2)  # beside this error, each release is small
    found = scheme.solve(guess, np.zeros((1, len(x))), 1.0, 1.0)
    assert np.abs(found - leaving_at(contact)).max() < 1e-4
    assert np.abs(np.diff(found, 2)).max() < 1.01 * (x[1] - x[0]) ** 2  # no kink is left
