"""A small slice of the coverage benchmark, and its scoring."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import random_problems
from families import FAMILIES, GROUPS, Draw, draw, periodic
from families.family import Chance
from families.periodic_equations import EQUATIONS
from random_report import EXCEPTION, Answer, Outcome, holds, report
from references.reference import BLOW_UP, SOLVED, Reference

# A number of samples in place of seconds, so that the answers do not depend on the machine's speed.
SLICE = ["--count", "10", "--samples", "20000", "--jobs", "1"]
SLICE += ["--only", "blow_up", "forced", "first_order"]


@pytest.fixture(scope="module")
def outcomes():
    return list(random_problems.run(random_problems.parse(SLICE)))


def test_error_bars_hold_on_a_slice(outcomes):
    answered = [outcome for outcome in outcomes if not outcome.answer.flagged]
    assert len(answered) >= len(outcomes) / 2, report(outcomes)
    assert holds(outcomes), report(outcomes)
    assert any(outcome.blows_up for outcome in outcomes)


def test_the_slice_would_notice_a_flipped_sign(outcomes):
    def with_flipped_reference(outcome):
        drawn = outcome.drawn
        p = SimpleNamespace(**drawn.problem["parameters"])
        p.c = -p.c
        asked = drawn.problem["T"], drawn.point, drawn.quantity.count("x"), drawn.tol
        return outcome._replace(drawn=drawn._replace(reference=periodic.reference(EQUATIONS["forced"], p, *asked)))

    assert not holds([with_flipped_reference(each) for each in outcomes if each.drawn.family == "forced"])


def test_show_prints_the_problem_that_was_scored(outcomes, capsys):
    outcome = next(each for each in outcomes if not each.answer.flagged)
    assert random_problems.main([*SLICE, "--show", f"{outcome.drawn.family}:{outcome.drawn.number}"]) == 0
    printed = capsys.readouterr().out
    assert repr(outcome.drawn.problem["parameters"]) in printed
    assert repr(outcome.answer.value) in printed


def test_a_draw_depends_on_its_seed_family_and_number_alone():
    assert draw(0, "heston", 5) == draw(0, "heston", 5)
    assert len({draw(seed, "heston", number).problem["T"] for seed in (0, 1) for number in (5, 6)}) == 4


def test_no_two_families_share_a_name():
    assert len({*FAMILIES, *GROUPS}) == sum(map(len, GROUPS.values())) + len(GROUPS)


@pytest.mark.parametrize("group", [name for name in GROUPS if name not in ("periodic", "horizons")])
def test_each_family_states_a_problem_that_kactree_reads(group):
    for family in GROUPS[group].values():
        case = family(Chance(np.random.default_rng(0)))
        assert random_problems.kactree.Problem(**case.problem).dim == np.size(case.point)


def scored(*answers, reference=None):
    drawn = Draw("burgers", 0, {}, 0.0, "u", 1e-3, 0, reference or Reference(SOLVED, 0.0, 0.1))
    return [Outcome(drawn, answer) for answer in answers]


def off_by(value):
    return Answer("converged", "series", value, 1.0)


FLAGGED = Answer("unreliable", "series", 50.0)


@pytest.mark.parametrize(
    ("answers", "verdict"),
    [
        ([off_by(1.05)] * 95 + [off_by(-3.05)] * 5 + [FLAGGED] * 50, True),
        ([off_by(0)] * 94 + [off_by(1.15)] * 6, False),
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
    good, blow_up = scored(*[off_by(0)] * 99), Reference(BLOW_UP)
    assert holds(good + scored(FLAGGED, reference=blow_up))
    assert not holds(good + scored(off_by(0), reference=blow_up))


def test_exit_status_and_exceptions(monkeypatch, capsys):
    def broken(problem):
        raise ZeroDivisionError("in the solver")

    monkeypatch.setattr(random_problems.kactree, "compile", broken)
    assert random_problems.main(["--count", "1", "--only", "heston", "--jobs", "1"]) == 1
    assert "ZeroDivisionError: in the solver" in capsys.readouterr().out
