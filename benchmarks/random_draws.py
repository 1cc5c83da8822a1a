"""Draws a random periodic problem, with its reference answer, from a seed and an index alone."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import spectral
from random_families import FAMILIES, Family

# One text for all the data, so that a family needs one build.
DATA = "m + A1*cos(x + p1) + A2*cos(2*x + p2) + A3*cos(3*x + p3) + B*exp(w*(cos(x - q) - 1))"
MODES = (1, 2, 3)
SHAPES = {"modes": 0.6, "bump": 0.2, "even": 0.1, "odd": 0.1}  # with their shares; the last two are symmetric about 0
SHARPNESS = (4.0, 100.0)  # a bump is 1/sqrt(w) wide: from 0.5 to 0.1
SLOPE_SHARE = 0.25  # of problems that ask for u_x
TOLERANCES = (1e-5, 1e-2)
REFERENCE_AIM = 1e-4  # of the tolerance: `error` often ends far below it
REFERENCE_ACCEPT = 0.05  # of the tolerance: a vaguer reference would hide misses


class Draw(NamedTuple):
    family: str
    shape: str
    parameters: dict[str, float]
    horizon: float
    point: float
    quantity: str
    tol: float
    seed: int

    def keywords(self) -> dict[str, Any]:
        """The keywords of kactree.Problem."""
        family = FAMILIES[self.family]
        if family.backward:
            posed = {"equation": f"u_t + ({family.text}) = 0", "terminal": DATA}
        else:
            posed = {"equation": f"u_t = {family.text}", "initial": DATA}
        return {"name": family.name, **posed, "T": self.horizon, "parameters": self.parameters}

    def reference(self) -> spectral.Reference:
        family, p = FAMILIES[self.family], SimpleNamespace(**self.parameters)

        def right_side(elapsed: float, *rest: np.ndarray) -> np.ndarray:
            return family.function(p, self.horizon - elapsed if family.backward else elapsed, *rest)

        def data(x: np.ndarray) -> np.ndarray:
            waves = p.A1 * np.cos(x + p.p1) + p.A2 * np.cos(2 * x + p.p2) + p.A3 * np.cos(3 * x + p.p3)
            return p.m + waves + p.B * np.exp(p.w * (np.cos(x - p.q) - 1))

        derivative, aim, accept = self.quantity.count("x"), REFERENCE_AIM * self.tol, REFERENCE_ACCEPT * self.tol
        return spectral.solve(right_side, family.order, data, self.horizon, self.point, derivative, aim, accept)


def family_of(index: int) -> Family:
    return list(FAMILIES.values())[index % len(FAMILIES)]


def _log_uniform(random: np.random.Generator, bounds: tuple[float, float]) -> float:
    return float(np.exp(random.uniform(*np.log(bounds))))


def _data_parameters(random: np.random.Generator, family: Family, shape: str) -> dict[str, float]:
    amplitudes = random.uniform(-1, 1, len(MODES)) / np.array(MODES)
    amplitudes[random.integers(1, len(MODES) + 1) :] = 0
    amplitudes *= random.uniform(*family.swing) / np.abs(amplitudes).sum()
    phases = random.uniform(-np.pi, np.pi, len(MODES))
    drawn = {"m": random.uniform(*family.level), "B": 0.0, "w": 1.0, "q": 0.0}
    if shape == "bump":
        drawn |= {"B": random.uniform(-1, 1), "w": _log_uniform(random, SHARPNESS), "q": random.uniform(-np.pi, np.pi)}
        amplitudes *= random.integers(2)  # half the bumps stand on a flat ground, where a Taylor series sees nothing
    elif shape == "even":
        phases[:] = 0
    elif shape == "odd":
        phases[:], drawn["m"] = np.pi / 2, 0.0
    for mode, amplitude, phase in zip(MODES, amplitudes, phases, strict=True):
        drawn |= {f"A{mode}": float(amplitude), f"p{mode}": float(phase)}
    return drawn


def _draw(random: np.random.Generator, family: Family) -> Draw:
    shape = str(random.choice(list(SHAPES), p=list(SHAPES.values())))
    coefficients = {name: random.uniform(*bounds) for name, bounds in family.ranges.items()}
    return Draw(
        family=family.name,
        shape=shape,
        parameters=coefficients | _data_parameters(random, family, shape),
        horizon=_log_uniform(random, family.horizons),
        point=0.0 if shape in ("even", "odd") else random.uniform(-np.pi, np.pi),
        quantity="u_x" if random.random() < SLOPE_SHARE else "u",
        tol=_log_uniform(random, TOLERANCES),
        seed=int(random.integers(2**32)),
    )


def draw(seed: int, index: int) -> tuple[Draw, spectral.Reference, int]:
    """A problem that the reference solves or sees blow up, and how many were drawn and dropped before it."""
    random, redrawn = np.random.default_rng([seed, index]), 0
    while True:
        problem = _draw(random, family_of(index))
        reference = problem.reference()
        if reference.status in (spectral.SOLVED, spectral.BLOW_UP):
            return problem, reference, redrawn
        redrawn += 1
