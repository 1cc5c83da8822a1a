"""Detail that is hidden from the middle of a signal."""

import numpy as np
import pytest

from kactree.runtime.diagnostics.detail import hidden_detail

STEPS = np.arange(-1024.0, 1025)


@pytest.mark.parametrize("width", [0.5, 3, 12, 40])
@pytest.mark.parametrize("gaps", [False, True])
def test_no_scale_with_detail_above_the_least_is_passed_over(width, gaps):
    signal = np.cos(STEPS / 400) + 1e-3 * np.exp(-(((STEPS - 600) / width) ** 2))
    if gaps:  # the finest scale then knows nothing of the bump, and the others do
        signal[1425:1825:2] = np.nan
    tallest = {stride: heights.max() for stride, heights in hidden_detail(signal, np.abs(STEPS) - 50)}
    assert max(tallest.values()) > 1e-5
    for stride, height in tallest.items():
        assert stride in dict(hidden_detail(signal, np.abs(STEPS) - 50, least=0.99 * height))
