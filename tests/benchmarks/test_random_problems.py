"""A small slice of the coverage benchmark, and its scoring."""

import math

import pytest
import random_problems
import spectral
from random_draws import Draw, draw
from random_families import FAMILIES
from random_report import EXCEPTION, Answer, Outcome, holds, report

# A number of samples in place of seconds, so that the answers do not depend on the machine's speed.
SLICE = ["--count", "160", "--samples", "20000", "--jobs", "1", "--no-series"]
SLICE += ["--only", "blow_up", "--only", "forced", "--only", "first_order"]


@pytest.fixture(scope="module")
def outcomes():
    return list(random_problems.run(random_problems.parse(SLICE)))


def test_error_bars_hold_on_a_slice(outcomes):
    answered = [outcome for outcome in outcomes if not outcome.answer.flagged]
    assert len(answered) >= len(outcomes) / 2, report(outcomes)
    assert holds(outcomes), report(outcomes)
    assert any(outcome.reference.status == spectral.BLOW_UP for outcome in outcomes)


def test_the_slice_would_notice_a_flipped_sign(outcomes):
    def with_flipped_reference(outcome):
        parameters = outcome.problem.parameters | {"c": -outcome.problem.parameters["c"]}
        return outcome._replace(reference=outcome.problem._replace(parameters=parameters).reference())

    assert not holds([with_flipped_reference(each) for each in outcomes if each.problem.family == "forced"])


def test_show_prints_the_problem_that_was_scored(outcomes, capsys):
    outcome = next(each for each in outcomes if not each.answer.flagged)
    assert random_problems.main([*SLICE, "--show", str(outcome.number)]) == 0
    printed = capsys.readouterr().out
    assert repr(outcome.problem.parameters) in printed
    assert repr(outcome.answer.value) in printed


def test_a_draw_depends_on_its_seed_and_index_alone():
    assert draw(0, 5) == draw(0, 5)
    assert len({draw(seed, index)[0].horizon for seed in (0, 1) for index in (5, 5 + len(FAMILIES))}) == 4


def scored(*answers, reference=None):
    problem = Draw("burgers", "modes", {}, 1.0, 0.0, "u", 1e-3, 0)
    return [Outcome(0, problem, reference or spectral.Reference(spectral.SOLVED, 0.0, 0.1), 0, a) for a in answers]


def off_by(value):
    return Answer("converged", "series", value, 1.0)


FLAGGED = Answer("unreliable", "series", 50.0)


@pytest.mark.parametrize(
    ("answers", "verdict"),
    [
        ([off_by(1.05)] * 93 + [off_by(-3.05)] * 7 + [FLAGGED] * 50, True),
        ([off_by(0)] * 92 + [off_by(1.15)] * 8, False),
        ([off_by(0)] * 99 + [off_by(-3.15)], False),
        ([off_by(0)] * 99 + [off_by(math.nan)], False),
        ([off_by(0)] * 99 + [Answer("converged", "exact", 0.2, 0.0)], False),
        ([off_by(0)] * 99 + [Answer(EXCEPTION)], False),
        ([FLAGGED], False),
    ],
    ids=["just holds", "too few within", "one far off", "not a number", "no error", "exception", "all flagged"],
)
def test_verdict(answers, verdict):
    assert holds(scored(*answers)) is verdict
    assert ("FAILS" in report(scored(*answers))) is not verdict


def test_a_number_past_a_blow_up_is_a_miss():
    good, blow_up = scored(*[off_by(0)] * 99), spectral.Reference(spectral.BLOW_UP)
    assert holds(good + scored(FLAGGED, reference=blow_up))
    assert not holds(good + scored(off_by(0), reference=blow_up))


def test_exit_status_and_exceptions(monkeypatch, capsys):
    def broken(problem):
        raise ZeroDivisionError("in the solver")

    monkeypatch.setattr(random_problems.kactree, "compile", broken)
    assert random_problems.main(["--count", "1", "--jobs", "1"]) == 1
    assert "ZeroDivisionError: in the solver" in capsys.readouterr().out
