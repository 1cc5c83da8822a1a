"""Every diagnostic. The first to doubt a target gives the reason, so the most specific come first."""

import numpy as np

from kactree.runtime.diagnostics.blowup import BlowUp, DomainEdge
from kactree.runtime.diagnostics.carried import CarriedFeature
from kactree.runtime.diagnostics.diagnostic import Diagnostic
from kactree.runtime.diagnostics.far_features import FarFeature, Pulse
from kactree.runtime.diagnostics.steepness import OnKink, Steepness
from kactree.runtime.diagnostics.survey import Survey
from kactree.runtime.diagnostics.switch import LateSwitch

DIAGNOSTICS: tuple[Diagnostic, ...] = (
    OnKink(),
    FarFeature(),
    CarriedFeature(),
    Steepness(),
    DomainEdge(),
    BlowUp(),
    Pulse(),
    LateSwitch(),
)


def doubts(survey: Survey, chosen: np.ndarray, errors: np.ndarray) -> dict[int, str]:
    """By target: why its value may be off by more than its error. A point at log 0 has paths that never move."""
    found: dict[int, str] = {}
    undoubted = np.isfinite(survey.targets.places[chosen]).all(axis=1)
    with np.errstate(all="ignore"):
        for diagnostic in DIAGNOSTICS:
            if diagnostic.concerns(survey) and len(rows := undoubted.nonzero()[0]):
                for row, reason in diagnostic.doubts(survey, chosen[rows], errors[rows]):
                    found.setdefault(int(chosen[rows[row]]), reason)
                    undoubted[rows[row]] = False
    return found
