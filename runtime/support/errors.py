"""What kactree raises and warns."""

from typing import Any


class ProblemError(ValueError):
    """Something in the problem or the call that the user can mend."""


class BuildError(RuntimeError):
    """The generated source did not become an extension module."""


class UnreliableWarning(UserWarning):
    """No interval can be given for some result."""


class ExactWarning(UserWarning):
    """The problem's `exact` does not solve the equation, or does not match the data."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` is what `solve` would have returned from the samples so far."""

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result
