"""Guards against a reaction that ends the solution: at infinity some way off, or at the edge of F's domain."""

from itertools import product

import numpy as np

from kactree.runtime.kernel.setting import Setting
from kactree.runtime.model.instance import Instance
from kactree.runtime.processes.gaussian import Gaussian

SCAN = 256  # places along each axis where the data's extremes are looked for
SCAN_WIDTH = 10.0  # in standard deviations of a path: from farther off, nothing arrives in double precision
MOST_AXES = 3
SMOOTHING = 0.6  # of the time to blow-up, for which a peak is diffused first; at 1, blow-up would be certain
LIVES = (1.0, 1 / 3)  # times to blow-up that are tried, as shares of the horizon
LADDER = np.geomspace(1e-4, 1e8, 160)  # values above a peak, over which the time to infinity is integrated
EDGE_GRID = np.linspace(0, 1, 129)
FAR = np.array([1e2, 1e4])  # values of u at which F is asked whether it grows faster than u


def blow_up_nearby(instance: Instance, setting: Setting, gaussian: Gaussian, place: np.ndarray) -> str:
    """Why the solution may not exist, or "". Only a reaction in one unknown is looked at."""
    signs = instance.keep("explosive", lambda: _explosive_signs(instance))
    if not signs or not np.isfinite(place).all():
        return ""
    left, size = place[0], instance.size
    centre = place + np.concatenate([[0], gaussian.drift * left])
    axes = np.unique(np.linspace(0, size - 1, MOST_AXES).astype(int)) if size else np.zeros(0, dtype=int)
    places = np.tile(centre, (len(axes) * SCAN + 1, 1))
    for k, axis in enumerate(axes):
        reach = SCAN_WIDTH * np.sqrt(gaussian.variances[axis] * left)
        places[k * SCAN : (k + 1) * SCAN, 1 + axis] += np.linspace(-reach, reach, SCAN)
    values = np.nan_to_num(setting.evaluate(0, places, np.inf))
    steps = gaussian.steps(np.random.default_rng(0), 64) * np.sqrt(SMOOTHING * left)
    for sign, share in product(signs, LIVES):
        peak = places[np.argmax(sign * values)]
        around = peak + np.column_stack([np.zeros(2 * len(steps)), np.vstack([steps, -steps]) * np.sqrt(share)])
        height = float(np.mean(setting.evaluate(0, around, np.inf)))
        if (life := _time_to_infinity(instance, height, sign, peak[1:], left)) < share * left:
            distance = np.linalg.norm(peak[1:] - centre[1:])
            return (
                f"The solution may blow up: about {distance:.2g} away the data reaches {height:.3g}, which the "
                f"reaction takes to infinity in a time of about {life:.2g}. Try a shorter horizon."
            )
    return ""


def edge_reached(instance: Instance, setting: Setting, gaussian: Gaussian, place: np.ndarray) -> str:
    """Why u may reach a value past which F is undefined, or "". A series would run on through it, as for -sqrt(u)."""
    if not _has_reaction(instance) or instance.outline.polynomial or not np.isfinite(place).all():
        return ""
    left, centre = place[0], place[1:] + gaussian.drift * place[0]
    steps = gaussian.steps(np.random.default_rng(0), 32) * np.sqrt(left)
    with np.errstate(all="ignore"):
        start = np.mean(setting.evaluate(0, np.insert(centre + np.vstack([steps, -steps]), 0, left, axis=1), np.inf))
        speed = float(_reaction(instance, start, centre, left))
        span, life = 4 * speed * left, 0.0
        for _ in range(4):  # each round looks more closely at the last cell before the edge
            u = start + span * EDGE_GRID
            speeds = _reaction(instance, u, centre, left) * np.sign(speed)
            defined = int(np.isnan(speeds).argmax())
            if not defined or not (speeds[: defined - 1] > 0).all():
                return ""
            span *= EDGE_GRID[1]
            life += (2 * abs(span) / (speeds[1:defined] + speeds[: defined - 1])).sum()
            start = u[defined - 1]
    if not life < left:
        return ""
    return (
        f"F is undefined beyond {instance.unknowns[0]} = {round(start, 6) + 0:.3g}, which the reaction reaches in a "
        f"time of about {life:.2g}. Try a shorter horizon."
    )


def _has_reaction(instance: Instance) -> bool:
    """Whether F is nonlinear, holds the one unknown itself, and can be evaluated where that is flat."""
    outline = instance.outline
    indexed = any(isinstance(axis, str) for _, axes in outline.atoms for axis in axes)
    return len(instance.unknowns) == 1 and not outline.linear and (0, ()) in outline.atoms and not indexed


def _reaction(instance: Instance, u: np.ndarray, position: np.ndarray, left: float) -> np.ndarray:
    """F where u has these values and is flat, as at a peak."""
    name = instance.unknowns[0]
    unknowns = {(name, axes): 0.0 for _, axes in instance.outline.atoms}
    t = instance.origin + instance.direction * left / 2
    return instance.value(instance.outline.remainders[0], unknowns=unknowns | {(name, ()): u}, x=position, t=t)


def _explosive_signs(instance: Instance) -> list[int]:
    """The signs of u at which F pushes outward faster than linearly. With explicit t or x, that may be so somewhere."""
    if not _has_reaction(instance):
        return []
    if instance.outline.explicit:
        return [1, -1]
    with np.errstate(all="ignore"):
        pushes = {sign: sign * _reaction(instance, sign * FAR, np.zeros(instance.size), 0) / FAR for sign in (1, -1)}
    return [sign for sign, push in pushes.items() if push[0] > 0 and push[1] > 3 * push[0]]


def _time_to_infinity(instance: Instance, start: float, sign: int, position: np.ndarray, left: float) -> float:
    rises = np.concatenate([[0], LADDER * max(abs(start), 1.0)])
    with np.errstate(all="ignore"):
        speeds = sign * _reaction(instance, start + sign * rises, position, left)
        steps = np.diff(rises) / np.sqrt(speeds[1:] * speeds[:-1])
    settles = (speeds > 0).all() and steps[-1] <= 1e-3 * steps.sum()
    return float(steps.sum()) if settles else np.inf
