"""The sample in generated/ is what the compiler emits today."""

from generated_sample import SAMPLE, current_source


def test_the_sample_is_current():
    kept = SAMPLE.read_text(encoding="utf-8")
    assert kept.splitlines() == current_source().splitlines(), "The sample is stale: run `make sample`."
