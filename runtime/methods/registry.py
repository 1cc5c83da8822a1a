"""Every method, by name. "auto" tries them in this order."""

from kactree.runtime.methods.bounded.method import BoundedMethod
from kactree.runtime.methods.exact.method import ExactMethod
from kactree.runtime.methods.method import Method
from kactree.runtime.methods.paper import PaperMethod
from kactree.runtime.methods.paths.method import GuidedMethod, PathsMethod
from kactree.runtime.methods.picard import PicardMethod
from kactree.runtime.methods.series.method import SeriesMethod

_MEMBERS: tuple[Method, ...] = (
    ExactMethod(),
    SeriesMethod(),
    PathsMethod(),
    GuidedMethod(),
    BoundedMethod(),
    PicardMethod(),
    PaperMethod(),
)
METHODS = {method.name: method for method in _MEMBERS}
