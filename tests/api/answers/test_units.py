"""No decision depends on the user's units: rescaling a coordinate, the time or the unknown rescales the answer."""

import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from known_values import solver_of

# In each, a and b are the units of x and y, s that of the time, and c that of u. Then come T, x, and the options.
BURGERS = (
    "s*u_t = a^2*u_xx/2 + b^2*u_yy/2 + a*b*u_xy/3 - a*u*u_x/c + c*sin(u/c)*cos(t/s)",
    "c*cos(x/a + 0.3)*sin(y/b)/2",
)
KINKED = ("s*u_t = a^2*u_xx/2 + q*max(c/2 - u, 0) - u/2", "c*max(1 - (x/a)^2, 0) + c*y/b/9")
DISPERSIVE = ("s*u_t = a^3*u_xxx + a*u*u_x/c + b*u_y", "c*cos(x/a + y/b) + q*c*exp(-60*(x/a + 2)^2)")
SHOCK = ("s*u_t + a*u*u_x/c = 0", "c*y/b/1000 + q*c*exp(-60*(x/a + 1)^2)")
ORDINARY = ("s*u_t = c*cos(t/s) + q*u^2/c", "0")
REACTION = ("s*u_t = a^2*u_xx/2 + b^2*u_yy + q*u*(1 - u/c)", "2*c/(1 + exp(x/a + y/b))")
CASES = {
    "series": (BURGERS, 0.15, {}, "converged"),
    "slope": (BURGERS, 0.1, {"quantity": "u_y"}, "converged"),
    "picard": (KINKED, 0.5, {}, "converged"),
    "stiff": (KINKED, 0.5, {"q": 300, "method": "picard"}, "unreliable"),
    "exact": (DISPERSIVE, 0.1, {"q": 0, "method": "exact"}, "converged"),
    "dispersed": (DISPERSIVE, 0.1, {"method": "exact"}, "unreliable"),
    "shock": (SHOCK, 1.0, {"q": 6, "method": "exact"}, "unreliable"),
    "ordinary": (ORDINARY, 1.0, {}, "converged"),
    "ends": (ORDINARY, 9.0, {"q": 3}, "unreliable"),
    "bounded": (REACTION, 1.0, {"method": "bounded"}, "converged"),
    "blows up": (REACTION, 1.0, {"q": -3, "method": "series"}, "unreliable"),
}
units = st.sampled_from([1e-6, 1.0, 1e6])


@cache
def compiled(equation, initial):
    text = equation + initial
    parameters = {name: 1.0 for name in "abcsq" if any(f"{name}{sign}" in text for sign in "*^") or f"/{name}" in text}
    return solver_of(equation, initial=initial, T=1e8, variables=["x", "y"], parameters=parameters), parameters


@cache
def answer(name, a, b, c, s):
    """The status, the value and the error, in the problem's own units."""
    texts, horizon, options, _ = CASES[name]
    (solver, declared), options = compiled(*texts), dict(options)
    values = {"a": a, "b": b, "c": c, "s": s, "q": options.pop("q", 1)}
    unit = c / b if "quantity" in options else c
    options |= {"t": horizon * s, "tol": 3e-3 * unit, "parameters": {key: values[key] for key in declared}}
    with warnings.catch_warnings(action="ignore"):
        result = solver.solve([0.3 * a, 0.4 * b], seed=1, **options)
    return result.status, result.value / unit, result.error / unit


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=8)
@given(a=units, b=units, c=units, s=units)
@example(a=1e-6, b=1e6, c=1e6, s=1e-6)
@example(a=1e6, b=1e-6, c=1e-6, s=1e6)
def test_other_units_give_the_same_answer(name, a, b, c, s):
    (status, value, error), (other_status, other_value, other_error) = (
        answer(name, 1, 1, 1, 1),
        answer(name, a, b, c, s),
    )
    assert status == other_status == CASES[name][-1]
    assert np.isinf(error) or abs(value - other_value) <= error + other_error
