"""The methods that may be tried on a problem, the likeliest first."""

from kactree.runtime.methods import registry
from kactree.runtime.methods.method import Candidate
from kactree.runtime.methods.series.method import cuts_of as cuts_of
from kactree.runtime.model.instance import Instance
from kactree.runtime.support.errors import ProblemError

METHODS = ("auto", *registry.METHODS)  # what `method=` may be


def candidates(instance: Instance, name: str) -> list[Candidate]:
    """Raises ProblemError, with the reasons, if there are none."""
    if name != "auto":
        method = registry.METHODS[name]
        if refusal := method.refusal(instance):
            raise ProblemError(f'method="{name}" cannot take this problem: {refusal}.')
        return method.candidates(instance)
    refusals = {method: method.refusal(instance) for method in registry.METHODS.values()}
    tried = [method for method, refusal in refusals.items() if not refusal and method.is_automatic(instance)]
    if not tried:
        causes = "; ".join(dict.fromkeys(filter(None, refusals.values())))
        raise ProblemError(f"No method takes this problem: {causes}.")
    return [candidate for method in tried for candidate in method.candidates(instance)]
