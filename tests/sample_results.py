"""Results of every shape, built by hand."""

import numpy as np

from kactree import Result
from kactree.runtime.estimation.estimate import Order

PROBLEM = {"name": "front", "equation": "u_t + u_xx/2 + k*(u - u^3) = 0", "T": 0.5, "parameters": {"k": 1.0}}
ORDERS = (Order(0, -0.5, 1e-5, 4000), Order(1, -1 / 6, 2e-5, 3000), Order(2, 0.01, 1e-5, 500))


def one(**changes):
    fields = {
        "value": -0.679178699175393,
        "error": 6.123e-5,
        "stderr": 3e-5,
        "truncation": 2.4e-6,
        "status": "converged",
        "reason": "",
        "samples": 7500,
        "method": "orders",
        "orders": ORDERS,
        "seconds": 0.25,
        "seed": 2**70 + 1,
        "quantity": "u",
        "t": 0.0,
        "x": np.zeros(1),
        "problem": PROBLEM,
        "variables": ("x",),
    }
    return Result(**fields | changes)


def many(value, **changes):
    """Each field filled out to the shape of `value`."""
    value = np.asarray(value, dtype=float)
    single = one()
    names = ("error", "stderr", "truncation", "status", "reason", "samples", "method")
    fields = {name: np.full(value.shape, getattr(single, name)) for name in names}
    orders = np.fromiter([ORDERS] * value.size, dtype=object).reshape(value.shape)
    return one(**fields | {"value": value, "orders": orders} | changes)


def line(count=5, **changes):
    x = np.linspace(-3, 3, count)
    return many(np.tanh(x), **{"x": x[:, None], "exact": np.tanh(x) + 1e-5} | changes)


def partly_unreliable():
    return many(
        [0.1, np.nan, 30.0, 0.4],
        x=np.arange(4.0)[:, None],
        error=np.array([1e-4, np.inf, np.inf, 0.05]),
        stderr=np.array([5e-5, np.inf, 3.0, 0.02]),
        status=np.array(["converged", "unreliable", "unreliable", "budget"]),
        reason=np.array(["", "the orders grow", "the orders grow", "time ran out"]),
    )


def grid(across=4, up=3, **changes):
    """The value S + 10 v, with S along the first axis."""
    x = np.stack(np.meshgrid(np.arange(across * 1.0), np.arange(up * 1.0), indexing="ij"), axis=-1)
    return many(x @ [1, 10], **{"x": x, "t": np.zeros(x.shape[:2]), "variables": ("S", "v")} | changes)


def swept(**changes):
    """The value k + x, for two values of k along the first axis."""
    k, x = np.meshgrid([10.0, 20.0], [0.0, 1, 2], indexing="ij")
    return many(k + x, **{"x": x[..., None], "t": 0 * x, "sweep": {"k": k}} | changes)


def swept_vector():
    values = np.fromiter([(1.0, 2.0), (3.0, 4.0)], object)
    problem = PROBLEM | {"parameters": {"a": [0.0, 0.0]}}
    return many([1, 2], x=np.zeros((2, 1)), t=np.zeros(2), sweep={"a": values}, problem=problem)


def with_a_blank():
    nothing = {name: np.array([np.nan, 1e-4]) for name in ("error", "stderr", "truncation")}
    return many([np.nan, 1], x=np.array([[-1.0], [1]]), status=np.array(["outside", "converged"]), **nothing)


def american():
    bounds = (np.array([np.nan, 1.99994, 2.99991]), np.array([np.nan, 2.00002, 3.00004]))
    branch = np.array(["obstacle", "obstacle", "equation"])
    return many([1, 2, 3], x=np.arange(3.0)[:, None], bounds=bounds, branch=branch)


SHAPES = {
    "grid": grid,
    "sweep": swept,
    "one of a sweep": lambda: swept()[1, 2],
    "a swept vector": swept_vector,
    "a parameter called value": lambda: swept(sweep={"value": swept().sweep["k"]}),
    "a blank": with_a_blank,
    "bounds and branches": american,
    "one with bounds": lambda: american()[1],
    "stationary": lambda: line(t=None),
    "part of a gradient": lambda: SHAPES["gradients"]()[:, 1:],
    "one": one,
    "one with exact": lambda: one(exact=-0.67917),
    "line": line,
    "a line of one": lambda: line(1),
    "times": lambda: many([1, 2, 3], t=np.array([0, 0.1, 0.2]), x=np.zeros((3, 1))),
    "times at a shared point": lambda: many([1, 2, 3], t=np.array([0, 0.1, 0.2])),
    "gradient": lambda: many([1, 2], quantity="grad(u)", x=np.array([100.0, 0.04]), variables=("S", "v")),
    "gradients": lambda: many(
        np.arange(6).reshape(2, 3) / 7, quantity="grad(u)", x=np.arange(6.0).reshape(2, 3), variables=None
    ),
    "long vector": lambda: many([1, 2], x=np.array([[0.0] * 100, [0.0] * 50 + [1.0] * 50]), variables=None),
    "a coordinate called value": lambda: one(variables=("value",)),
    "unreliable": partly_unreliable,
    "no orders": lambda: one(orders=(), method="paper"),
}
