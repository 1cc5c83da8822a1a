"""How the work is shared among rival runs. Work is counted, never timed."""

import numpy as np
import pytest
from known_values import assert_right, solver_of

from kactree.runtime.driver.choice import Choice, next_runs


@pytest.mark.parametrize(
    "forecasts, spent, expected",
    [
        pytest.param([5e10, 3e10], [4e6, 4e6], 1, id="the best forecast leads"),
        pytest.param([1e12, 3e10], [5e5, 4e6], 0, id="a new run finishes its pilot"),
        pytest.param([np.inf, 3e10], [5e5, 4e9], 1, id="a run that gave up gets nothing"),
        pytest.param([5e10, 1e10], [4e6, 1e9], 0, id="a costly leader lets a close rival try again"),
        pytest.param([5e12, 1e10], [4e6, 1e9], 1, id="but not a distant one"),
        pytest.param([5e10, 1e10], [1e8, 1e9], 1, id="nor one that has had its share"),
        pytest.param([5e8, 5e7], [4e6, 1e9], 1, id="nor when it is nearly done"),
    ],
)
def test_who_works_next(forecasts, spent, expected):
    assert next_runs(np.array(forecasts)[:, None], np.array(spent)[:, None]).tolist() == [expected]


@pytest.fixture
def work_by_run(monkeypatch):
    found, estimates = [], Choice.estimates

    def record(choice, stopped):
        found[:] = [run.spent.sum() for _, run in choice.runs]
        return estimates(choice, stopped)

    monkeypatch.setattr(Choice, "estimates", record)
    return found


def test_a_lucky_pilot_does_not_keep_a_poor_setting_in_the_lead(work_by_run):
    """With this seed the poorest of three settings wins the pilot, and needs 1.4e10. The value is Cole and Hopf's."""
    steps, weights = np.polynomial.hermite_e.hermegauss(60)
    ends = 1 + np.sqrt(0.3) * steps
    exact = np.average(np.sin(ends), weights=weights * np.exp(np.cos(ends)))
    result = solver_of("u_t + u_xx/2 - u*u_x = 0", terminal="sin(x)", T=0.3).solve(1.0, tol=2.5e-5, seed=3)
    assert_right(result, exact, 2.5e-5)
    assert sum(work_by_run) < 4e9


def test_with_nothing_to_freeze_the_series_is_sampled_once(work_by_run, caplog, monkeypatch):
    monkeypatch.setattr("kactree.runtime.methods.series.method.WORTH_ANOTHER_SETTING", 0)
    solver = solver_of("u_t + u_xx/2 + sin(u_xxx)/5 = 0", terminal="cos(x)", T=0.1)
    with caplog.at_level("DEBUG", logger="kactree"):
        assert solver.solve(0.5, tol=2e-5, seed=0, method="series").status == "converged"
    assert caplog.text.count("tries series") == 3 and len(work_by_run) == 1
