"""A feature that the equation's true drift carries in from where the sampled paths do not go.

The trees expand about paths with a constant drift. So paths of the linearised equation are traced, and the data is
scanned on lines from the sampled paths' ends to theirs.
"""

from collections.abc import Iterator

import numpy as np

from kactree.runtime.diagnostics import reasons
from kactree.runtime.diagnostics.detail import COVERED, HEIGHT_PER_DETAIL, MARGIN, hidden_detail
from kactree.runtime.diagnostics.diagnostic import Doubts
from kactree.runtime.diagnostics.law import PathLaw, probe_normals
from kactree.runtime.diagnostics.survey import Survey
from kactree.runtime.diagnostics.terms import ZERO, with_unknowns
from kactree.runtime.diagnostics.unmet import Unmet

TRACED_PATHS, TRACED_STEPS = 16, 8  # Heun's rule then follows half a turn of a rotation within a tenth
MOST_TRACED_AXES = 256  # each costs an evaluation of F's slope at every step
SCREENED_AXES = 6  # of a long vector, these show whether tracing is needed
LINE_STEPS, LINE_STRIDES = 128, (1, 4, 16)
_NODES = np.arange(-MARGIN * LINE_STRIDES[-1], LINE_STEPS + (MARGIN + 1) * LINE_STRIDES[-1] + 1)


class CarriedFeature:
    """In one coordinate there is no way round, and `FarFeature` sees all."""

    name = "carried feature"

    def concerns(self, survey: Survey) -> bool:
        return (
            survey.traits.expands and survey.instance.outline.order > 0 and 1 < survey.instance.size <= MOST_TRACED_AXES
        )

    def doubts(self, survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> Doubts:
        scales = np.maximum(survey.sensitivity, np.abs(survey.targets.scales).sum(axis=1))
        rows = np.flatnonzero(_strays(survey, chosen))
        for row, paths in zip(rows.tolist(), _traced(survey, chosen[rows]) if len(rows) else (), strict=True):
            target = int(chosen[row])
            if any(_hidden_features(survey, target, paths, errors[row] / scales[target])):
                yield row, reasons.CARRIED_IN


def _slopes(survey: Survey, left: np.ndarray, x: np.ndarray, order: int, axes: list[int]) -> np.ndarray:
    """By place and axis: F's coefficient of the first or second derivative of the target's unknown."""
    unknown, atoms = survey.targets.unknown, survey.instance.outline.atoms
    found = np.zeros((*x.shape[:-1], len(axes)))
    for k, axis in enumerate(axes):
        if any(len(held) >= order and (axis in held or isinstance(held[0], str)) for _, held in atoms):
            found[..., k] = survey.evaluate(survey.setting.unknowns + unknown, left, x, (unknown, (axis,) * order))
    return np.nan_to_num(found, posinf=0, neginf=0)


def _strays(survey: Survey, chosen: np.ndarray) -> np.ndarray:
    """Whether F's drift or diffusion can take a path much farther than the sampled ones go."""
    axes = survey.some_axes(SCREENED_AXES)
    t, x = survey.law.subset(chosen).probes(along=True, every=4)
    left = np.abs(t - survey.instance.origin)
    drift, diffusion = (np.abs(_slopes(survey, left, x, order, axes)).mean(axis=1) for order in (1, 2))
    horizon, widths = survey.left[chosen, None], survey.widths[chosen][:, axes]
    return ((drift * horizon > widths / 2) | (4 * diffusion * horizon > widths**2)).any(axis=1)


def _traced(survey: Survey, chosen: np.ndarray) -> np.ndarray:
    """Paths of the equation linearised on the data, by target, time, path and axis."""
    gaussian, axes = survey.gaussian, list(range(survey.instance.size))
    step = survey.left[chosen, None, None] / TRACED_STEPS
    x = [np.repeat(survey.targets.places[chosen, None, 1:], TRACED_PATHS, axis=1)]
    noises = probe_normals(TRACED_STEPS * len(axes))[:TRACED_PATHS].reshape(TRACED_PATHS, TRACED_STEPS, -1)
    for k in range(TRACED_STEPS):
        left = step[..., 0] * (TRACED_STEPS - k)
        variances = np.maximum(gaussian.variances + 2 * _slopes(survey, left, x[-1], 2, axes), 0)
        moved = x[-1] + np.sqrt(variances * step) * noises[:, k] + gaussian.drift * step
        first = _slopes(survey, left, x[-1], 1, axes)
        x.append(moved + (first + _slopes(survey, left - step[..., 0], moved + first * step, 1, axes)) * step / 2)
    return np.stack(x, axis=1)


def _hidden_features(survey: Survey, target: int, paths: np.ndarray, error: float) -> Iterator[bool]:
    instance, count, horizon = survey.instance, survey.setting.unknowns, survey.left[target]
    lefts = np.linspace(horizon, 0, TRACED_STEPS + 1)
    means = paths.mean(axis=1)
    covariances = np.einsum("tpi,tpj->tij", paths - means[:, None], paths - means[:, None]) / (TRACED_PATHS - 1)
    if not np.isfinite(covariances).all():
        return
    law = PathLaw.of(instance.origin + instance.direction * lefts, means, covariances)
    for k in range(count):
        ends = np.vstack([means[-1:], paths[-1]])
        yield from _on_lines(survey, target, k, np.zeros(len(ends)), ends, error)
        yield from _at_outliers(survey, target, k, Unmet(instance, instance.outline.data[k], law), error)
        if "x" in instance.outline.explicit:
            yield from _on_lines(survey, target, count + k, lefts[1:], means[1:], error / horizon)
            source = with_unknowns(instance.outline.remainders[k], lambda atom: ZERO)
            yield from _at_outliers(survey, target, count + k, Unmet(instance, source, law, along=True), error)


def _at_outliers(survey: Survey, target: int, base: int, unmet: Unmet, error: float) -> Iterator[bool]:
    """A feature that the traced paths miss may still count."""
    if unmet.has_outliers and (places := unmet.places(0, error)).mass.sum() > error:
        left = np.abs(places.t[:TRACED_PATHS] - survey.instance.origin)
        yield from _on_lines(survey, target, base, left, places.x[:TRACED_PATHS], error * HEIGHT_PER_DETAIL)


def _on_lines(
    survey: Survey, target: int, base: int, left: np.ndarray, ends: np.ndarray, error: float
) -> Iterator[bool]:
    """From the sampled paths' mean at each of these times left, to these ends."""
    gone = survey.left[target] - left[:, None]
    starts = survey.targets.places[target, 1:] + survey.gaussian.drift * gone
    gaps = ends - starts
    deviations = np.nan_to_num(np.abs(gaps) / np.sqrt(survey.gaussian.variances * gone), posinf=np.inf).max(axis=1)
    x = starts[:, None] + gaps[:, None] * _NODES[:, None] / LINE_STEPS
    signal = survey.evaluate(base, left[:, None], x)
    distance = np.abs(_NODES) - (LINE_STEPS * COVERED / deviations)[:, None]
    for stride, heights in hidden_detail(signal, distance, LINE_STRIDES):
        heights = heights * ((_NODES > 0) & (_NODES - stride <= LINE_STEPS))
        yield bool(heights.max() > error)
