"""What every diagnostic in the registry must do: doubt its own trap, and nothing once the trap is switched off."""

from functools import cache

import numpy as np
import pytest

import kactree
from kactree.runtime.diagnostics.registry import DIAGNOSTICS, doubts
from kactree.runtime.diagnostics.survey import Survey, Traits
from kactree.runtime.kernel.setting import setting_of
from kactree.runtime.model.targets import targets_of

SAMPLED, SUMMED = Traits(expands=True, differentiates=True), Traits(expands=True, samples=False)
ROTATION = "u_t = y*u_x - x*u_y + (u_xx + u_yy)/1000"
# The equation, its data, the point, the derivative asked for, and the method's traits. q = 0 makes each harmless.
TRAPS = {
    "on a kink": ("u_t = u_x", "abs(x - 2 + q)", [0.0], (0,), SUMMED),
    "far feature": ("u_t = u_xxx/10", "cos(x) + q*exp(-60*(x + 2)^2)", [0.0], (), SUMMED),
    "carried feature": (ROTATION, "cos(x) + q*exp(-99*((x - 1.1)^2 + (y + 1.7)^2))", [2.0, 0.0], (), SAMPLED),
    "steepness": ("u_t = u_xx/2", "tanh(x*(1 + 1e6*q))", [0.3], (0,), SAMPLED),
    "edge of the domain": ("u_t = u_xx/2 - (0.1 + 3*q)*sqrt(u)", "1 + cos(x)/10", [0.0], (), SAMPLED),
    "blow-up": ("u_t = u_xx/2 + u^2", "(0.1 + 20*q)*exp(-(x - 4)^2)", [0.0], (), SAMPLED),
    "pulse": ("u_t = u_x + 1e6*q*exp(-1e12*(t - 0.7001)^2)", "cos(x)", [0.0], (), SUMMED),
    "late switch": ("u_t = u_xx/2 + 1 + sin(u)/9 - q*sigmoid(50*(u - 0.9))", "cos(x)/9", [0.0], (), SAMPLED),
}
members = pytest.mark.parametrize("diagnostic", DIAGNOSTICS, ids=[each.name for each in DIAGNOSTICS])
BOTH, ERRORS = np.arange(2), np.full(2, 1e-3)


@cache
def survey_of(name, q):
    """For the same point twice."""
    equation, initial, x, axes, traits = TRAPS[name]
    instance = kactree.Solver(kactree.Problem(equation=equation, initial=initial, T=1, parameters={"q": q}))._instance
    module = instance.supplier.module("series" if traits.samples else "exact")
    setting = setting_of(instance, module, next(iter(module.generators)), 1).open(instance.supplier.binary(module))
    targets = targets_of(instance, np.ones(2), np.array([x, x]), 0, [axes], 1e-3)[0]
    return Survey(instance, setting, targets, traits)


def found(diagnostic, survey, chosen=BOTH, errors=ERRORS):
    with np.errstate(all="ignore"):
        return dict(diagnostic.doubts(survey, chosen, errors))


@members
def test_it_doubts_its_trap_in_a_sentence(diagnostic):
    survey = survey_of(diagnostic.name, 1.0)
    assert diagnostic.concerns(survey)
    reasons = found(diagnostic, survey)
    assert set(reasons) == {0, 1} and reasons[0][0].isupper() and reasons[0].endswith(".")


@members
def test_it_answers_by_position_and_the_registry_by_target(diagnostic):
    survey = survey_of(diagnostic.name, 1.0)
    assert set(found(diagnostic, survey, np.array([1]), ERRORS[:1])) == {0}
    assert set(doubts(survey, np.array([1]), ERRORS[:1])) == {1}


@members
def test_none_doubts_a_harmless_problem(diagnostic):
    assert doubts(survey_of(diagnostic.name, 0.0), BOTH, ERRORS) == {}
