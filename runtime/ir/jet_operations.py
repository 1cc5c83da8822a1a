"""The instructions of a program on jets. The compiler writes them, and templates/library/programs.pxi runs them."""

from kactree.runtime.ir.functions import FUNCTIONS

BASIC = "number constant delta x t value others argument affine add mul inverse power table linear loop sinc".split()  # noqa: SIM905
# jets.h has a function for each of these, which takes so many jets.
ON_JETS = dict.fromkeys("exp log sqrt sin cos tan sinh cosh tanh sigmoid abs sign heaviside floor".split(), 1)  # noqa: SIM905
ON_JETS |= {"max": 2, "min": 2, "less": 2, "less_equal": 2, "where": 3}
# Any other function is integrated from its slope, which the program works out first.
BY_SLOPE = [op for op in FUNCTIONS if op not in ON_JETS and op not in BASIC]
OPERATIONS = [*BASIC, *ON_JETS, *BY_SLOPE]
