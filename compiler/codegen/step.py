"""The step of a generator, written with its zeros left out. runtime/kernel/program.py lays out the numbers to match."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from kactree.compiler.symbolic.normal_form import Generator

MOST_WRITTEN_OUT = 8  # coordinates: more are moved by a loop


class StepForm(NamedTuple):
    """What any of a module's generators may hold."""

    size: int | None  # None: the step is a loop
    drifts: tuple[Any, ...]  # the axes with a first derivative
    noisy: tuple[Any, ...]  # and with a second
    mixed: bool


def step_form(generators: Iterable[Generator], variables: tuple[str, ...] | None) -> StepForm:
    patterns = {axes for generator in generators for axes in generator}
    size = len(variables) if variables is not None and len(variables) <= MOST_WRITTEN_OUT else None
    drifts, noisy = (sorted({a for axes in patterns if len(axes) == n for a in axes}, key=str) for n in (1, 2))
    return StepForm(size, tuple(drifts), tuple(noisy), any(len(set(axes)) == 2 for axes in patterns))


def step_lines(form: StepForm) -> list[str]:
    if form.size is None:
        return _loop(form)
    lines, count = [], len(form.noisy)
    for axis in range(form.size):
        terms = [f"s.x[{axis}]", *[f"g.drift[{axis}] * s.h[0]"] * (axis in form.drifts)]
        if axis in form.noisy and form.mixed:
            noise = " + ".join(f"g.root[{axis * count + k}] * s.z[{k}]" for k in range(count))
            terms.append(f"({noise}) * s.spread[0]")
        elif axis in form.noisy:
            terms.append(f"g.root[{axis}] * s.spread[0] * s.z[{form.noisy.index(axis)}]")
        lines.append(f"s.to[{axis}] = {' + '.join(terms)}")
    return lines or ["pass"]


def _loop(form: StepForm) -> list[str]:
    """What the loop does not change is copied first, so that the C compiler may keep it in registers."""
    moved = "s.to[i] = s.x[i]" + " + g.drift[i] * h" * bool(form.drifts)
    steady = ["h = s.h[0]"] * bool(form.drifts) + ["spread = s.spread[0]"] * bool(form.noisy) + ["noise"] * form.mixed
    head = [f"cdef vec {', '.join(steady)}"] * bool(steady) + ["for k in range(s.count):", "    i = s.axes[k]"]
    if not form.mixed:
        return ["cdef int i, k", *head, f"    {moved}" + " + g.root[i] * spread * s.z[k]" * bool(form.noisy)]
    return [
        "cdef int i, j, k",
        *head,
        "    noise = g.root[i] * s.z[k] if g.rank < 0 else splat(0.0)",
        "    for j in range(g.rank):",
        "        noise = noise + g.root[<Py_ssize_t>i * g.rank + j] * s.z[j]",
        f"    {moved} + noise * spread",
    ]
