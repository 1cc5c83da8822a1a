"""Periodic problems in one dimension, with derivatives up to the fourth, against a spectral solver."""

from functools import partial
from types import SimpleNamespace

import numpy as np
from references import spectral
from references.reference import Reference

from families.family import Case, Chance, problem
from families.periodic_equations import EQUATIONS, Equation

# One text for all the data, so that a family needs one build.
DATA = "m + A1*cos(x + p1) + A2*cos(2*x + p2) + A3*cos(3*x + p3) + B*exp(w*(cos(x - q) - 1))"
MODES = (1, 2, 3)
SHAPES = {"modes": 0.6, "bump": 0.2, "even": 0.1, "odd": 0.1}  # with their shares; the last two are symmetric about 0
SHARPNESS = (4.0, 100.0)  # a bump is 1/sqrt(w) wide: from 0.5 to 0.1
SLOPE_SHARE = 0.25  # of problems that ask for u_x
TOLERANCES = (1e-5, 1e-2)
SPECTRAL_AIM = 1e-4  # of the tolerance: it costs little, and the exact method ends far below its tolerance


def case(equation: Equation, chance: Chance) -> Case:
    shape = str(chance.generator.choice(list(SHAPES), p=list(SHAPES.values())))
    p = chance.parameters(**equation.ranges, **_data_parameters(chance, equation, shape))
    T, tol = chance.magnitude(*equation.horizons), chance.magnitude(*TOLERANCES)
    x = 0.0 if shape in ("even", "odd") else chance.between(-np.pi, np.pi)
    slope = int(chance.between(0, 1) < SLOPE_SHARE)
    if equation.backward:
        keys = problem(f"u_t + ({equation.text}) = 0", p, terminal=DATA, T=T)
    else:
        keys = problem(f"u_t = {equation.text}", p, initial=DATA, T=T)
    return Case(keys, x, [reference(equation, p, T, x, slope, tol)], "u_x" if slope else "u", tol=tol)


def reference(equation: Equation, p: SimpleNamespace, T: float, x: float, derivative: int, tol: float) -> Reference:
    def right_side(elapsed: float, *rest: np.ndarray) -> np.ndarray:
        return equation.function(p, T - elapsed if equation.backward else elapsed, *rest)

    def data(x: np.ndarray) -> np.ndarray:
        waves = p.A1 * np.cos(x + p.p1) + p.A2 * np.cos(2 * x + p.p2) + p.A3 * np.cos(3 * x + p.p3)
        return p.m + waves + p.B * np.exp(p.w * (np.cos(x - p.q) - 1))

    return spectral.solve(right_side, equation.order, data, T, x, derivative, SPECTRAL_AIM * tol, tol)


def _data_parameters(chance: Chance, equation: Equation, shape: str) -> dict[str, float]:
    random = chance.generator
    amplitudes = random.uniform(-1, 1, len(MODES)) / np.array(MODES)
    amplitudes[random.integers(1, len(MODES) + 1) :] = 0
    amplitudes *= random.uniform(*equation.swing) / np.abs(amplitudes).sum()
    phases = random.uniform(-np.pi, np.pi, len(MODES))
    drawn = {"m": random.uniform(*equation.level), "B": 0.0, "w": 1.0, "q": 0.0}
    if shape == "bump":
        drawn |= {"B": random.uniform(-1, 1), "w": chance.magnitude(*SHARPNESS), "q": random.uniform(-np.pi, np.pi)}
        amplitudes *= random.integers(2)  # half the bumps stand on a flat ground, where a Taylor series sees nothing
    elif shape == "even":
        phases[:] = 0
    elif shape == "odd":
        phases[:], drawn["m"] = np.pi / 2, 0.0
    for mode, amplitude, phase in zip(MODES, amplitudes, phases, strict=True):
        drawn |= {f"A{mode}": float(amplitude), f"p{mode}": float(phase)}
    return drawn


FAMILIES = {name: partial(case, equation) for name, equation in EQUATIONS.items()}
