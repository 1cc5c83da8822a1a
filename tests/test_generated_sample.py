"""The samples in generated/ are what the compiler emits today."""

import pytest
from generated_sample import EXAMPLES, current_source, sample_of


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_sample_is_current(example):
    assert sample_of(example).read_text(encoding="utf-8") == current_source(example), "run `make sample`"


def test_the_wave_is_short_and_mostly_its_own():
    wave, other = (current_source(example).splitlines() for example in EXAMPLES)
    written = [line for line in wave if line.strip()]
    assert len(wave) < 300
    assert sum(line not in other for line in written) > len(written) / 3
