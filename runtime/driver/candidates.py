"""The methods that may be tried on a problem, the likeliest first."""

import math

from kactree.runtime.ir.plan import NotApplicable
from kactree.runtime.methods import registry
from kactree.runtime.methods.method import WORTH_A_BUILD, Candidate
from kactree.runtime.methods.paths.iteration import ITERATED
from kactree.runtime.methods.paths.method import OWN_PATHS, guide_comes_first, iterated, needs_own_paths
from kactree.runtime.model.instance import Instance
from kactree.runtime.support.errors import ProblemError

METHODS = ("auto", *registry.METHODS)  # what `method=` may be


def turns_to_own_paths(instance: Instance, name: str) -> bool:
    """Whether a method that cannot take it on Gaussian paths can on its own."""
    return name == ITERATED and bool(registry.METHODS[name].refusal(instance) and iterated(instance))


def only_own_paths(instance: Instance, name: str, demanded: bool) -> bool:
    """Whether no method on Gaussian paths will be tried. A sensitivity, or the user's guide, has `demanded` that."""
    if name != "auto":
        if turns_to_own_paths(instance, name):
            return True
        if demanded and name not in OWN_PATHS:
            raise ProblemError(
                f'method="{name}" takes no guide, and gives no derivative by t, T or a parameter. Leave `method` out.'
            )
        return name in OWN_PATHS
    # The trees would have to know whether their paths cross 0, which only their own module can tell.
    return demanded or (needs_own_paths(instance) and bool(instance.outline.beyond or instance.outline.logarithmic))


def candidates(instance: Instance, name: str, own_paths: bool = False) -> list[Candidate]:
    """Raises ProblemError, with the reasons, if there are none. `own_paths` leaves out the methods on Gaussian ones."""
    if name != "auto":
        if turns_to_own_paths(instance, name):
            return iterated(instance)
        method = registry.METHODS[name]
        if refusal := method.refusal(instance):
            raise ProblemError(f'method="{name}" cannot take this problem: {refusal}.')
        return method.candidates(instance)
    methods = [method for method in registry.METHODS.values() if not own_paths or method.name in OWN_PATHS]
    refusals = {method: method.refusal(instance) for method in methods}
    tried = [each for each, refusal in refusals.items() if not refusal and (own_paths or each.is_automatic(instance))]
    if not tried:
        causes = "; ".join(dict.fromkeys(filter(None, refusals.values())))
        raise ProblemError(f"No method takes this problem: {causes}.")
    found = [candidate for method in tried for candidate in method.candidates(instance)]
    own, others = ([each for each in found if each.own_paths == wanted] for wanted in (True, False))
    if own_paths or needs_own_paths(instance):  # the others then follow only where these give no interval
        return _in_order(instance, own) + [each._replace(worth=math.inf) for each in others]
    # In one coordinate a guide is cheaper than the series' later settings.
    own.sort(key=lambda each: each.method != "guided")
    return others[:1] + own + others[1:] if instance.size == 1 and found[0].method != "exact" else found


def _in_order(instance: Instance, own: list[Candidate]) -> list[Candidate]:
    try:
        first = "guided" if guide_comes_first(instance) else "paths"
    except NotApplicable:  # a solve says why
        return own
    return [each._replace(worth=2 * WORTH_A_BUILD) for each in sorted(own, key=lambda each: each.method != first)]
