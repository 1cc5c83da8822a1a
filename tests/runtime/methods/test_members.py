"""What every method in the registry must do."""

from functools import cache

import numpy as np
import pytest
from solver_cases import FRONT, front, holds, solver_of

import kactree
from kactree.runtime.driver.candidates import candidates
from kactree.runtime.estimation.estimate import Estimate
from kactree.runtime.methods.registry import METHODS

# Each method must take one of these: the problem, a point, and the solution there.
KNOWN = [
    (FRONT, 0.4, front(0.4)),
    (kactree.Problem(equation="u_t + u_xx/2 - x*u_x = 0", terminal="x", T=0.2), 0.5, 0.5 * np.exp(-0.2)),
]
OTHERS = [
    kactree.Problem(equation="u_t + laplacian(u) + sin(u) = 0", terminal="sum(cos(x[i]))/d", T=0.1, dim=4),
    kactree.Problem(equation="u_t + u_xx + max(u, 0) = 0", terminal="max(x, 0)", T=0.1),
    kactree.Problem(equation="u_t = u^2", initial="1", T=0.1),
]
members = pytest.mark.parametrize("method", METHODS.values(), ids=list(METHODS))


@cache
def instances():
    return [kactree.Solver(problem)._instance for problem in [*(known[0] for known in KNOWN), *OTHERS]]


@members
def test_it_offers_candidates_or_says_why_not(method):
    for instance in instances():
        if refusal := method.refusal(instance):
            assert not refusal.endswith(".")
            with pytest.raises(kactree.ProblemError, match=f'method="{method.name}" cannot take') as raised:
                candidates(instance, method.name)
            assert refusal in str(raised.value)
        else:
            assert {candidate.method for candidate in candidates(instance, method.name)} == {method.name}


@members
def test_auto_tries_it_where_it_says(method):
    for instance in instances():
        tried = method.name in {candidate.method for candidate in candidates(instance, "auto")}
        assert tried == (not method.refusal(instance) and method.is_automatic(instance))


@members
def test_it_solves_and_a_seed_fixes_the_answer(method):
    taken = (known for known, instance in zip(KNOWN, instances(), strict=False) if not method.refusal(instance))
    problem, x, truth = next(taken)
    first, second = (solver_of(problem).solve(x, tol=2e-3, seed=5, method=method.name, threads=1) for _ in range(2))
    assert (first.status, first.method) == ("converged", method.name)
    assert first.error <= 2e-3 and holds(first, truth)
    assert (first.value, first.error) == (second.value, second.error)


def test_a_negative_factor_swaps_the_bounds():
    found = Estimate(2.0, 0.1, 0.0, "converged", bounds=(1.0, 3.0)).scaled(-2.0)
    assert (found.value, found.stderr, found.bounds) == (-4.0, 0.2, (-6.0, -2.0))


def test_a_count_of_samples_does_not_claim_a_tolerance():
    result = solver_of().solve(0.4, samples=5000, seed=1)
    assert result.status == "converged" and result.reason.startswith("No tolerance was asked")
