"""What a wall's value adds to the solution in one coordinate: the mean of exp(growth τ) over the paths that end on it.

Lengths are in deviations of the free end point, and times are shares of the time left. `drift` is toward the wall.
"""

import numpy as np
from scipy.special import erfcx

SWITCH = 0.5  # of the squared width: images converge within a few terms before this time, and sines after it
IMAGES, SINES = np.arange(-4, 5), np.arange(1, 6)


def discounted_passage(gap: np.ndarray, width: float, drift: float, growth: float) -> np.ndarray:
    """By start, `gap` from the wall. The opposite wall, at `width`, ends a path too."""
    early = min(SWITCH * width**2, 1.0)
    found = _by_images(gap / early**0.5, width / early**0.5, drift * early**0.5, growth * early)
    if early < 1:
        waves = np.pi * SINES / width
        rates = growth - (drift**2 + waves**2) / 2
        spans = np.maximum(np.abs(rates) * (1 - early), 1e-300)
        peaks = drift * gap[:, None] + np.maximum(rates * early, rates)
        found += (np.sin(gap[:, None] * waves) * np.exp(peaks)) @ (
            waves / width * (early - 1) * np.expm1(-spans) / spans
        )
    return found


def _by_images(gap: np.ndarray, width: float, drift: float, growth: float) -> np.ndarray:
    """Exponents are added before they are raised, so that nothing overflows or cancels where the diffusion is small."""
    images = gap[:, None] + (2 * width * IMAGES if np.isfinite(width) else 0)
    distance, gap = np.abs(images), gap[:, None]
    tilted = np.sqrt(complex(drift**2 - 2 * growth))  # the drift that has the same law of τ with no growth
    lost = 2 * growth / (drift + tilted) if drift > 0 else drift - tilted
    peak = np.exp(growth - ((drift - gap) ** 2 + (distance - gap) * (distance + gap)) / 2) / 2
    side = np.where(distance < tilted.real, -1, 1)
    terms = peak * (side * erfcx(side * (distance - tilted) / 2**0.5) + erfcx((distance + tilted) / 2**0.5))
    terms += np.exp(np.where(side < 0, gap * lost - tilted * (distance - gap), -np.inf))
    return np.where(images < 0, -terms.real, terms.real).sum(axis=1)
