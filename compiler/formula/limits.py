"""How large an input may be. Each limit is far above real use, and keeps a refusal quick and small."""

MAX_TEXT_LENGTH = 20_000  # characters of one expression: several printed pages
MAX_NESTING = 40  # brackets, signs and powers inside one another: later stages recurse on them
MAX_NODES = 50_000  # of one formula, once sums over named coordinates are written out
MAX_DIGITS = 400  # of an exact numerator or denominator: holds every float64 written in full
MAX_EXPONENT = 1000  # of a power, nested ones multiplied: SymPy raises rationals to it exactly
MAX_DERIVATIVE_ORDER = 16  # twice the highest order of any named equation that we know
MAX_DERIVATIVE_TERMS = 20_000  # estimated terms of one `diff` once it is carried out
MAX_OPEN_INDICES = 4  # indices open at once: an evaluation costs dim to this power
MAX_DIM = 1_000_000  # a point then takes 8 MB
MAX_VARIABLES = 100  # named coordinates are written out; beyond this `dim` is the right tool
MAX_UNKNOWNS = 32  # each has its own tables
MAX_PARAMETER_VALUES = 25_000_000  # in all: a matrix of side 5,000, or 200 MB
MAX_NAME_LENGTH = 64  # a problem's name becomes part of file names
MAX_FILE_BYTES = 20_000_000  # holds a matrix of side 1,000 in full precision
MAX_DEPTH = 64  # generations of codes in the tables
MAX_BRANCHES = 150_000  # of one mechanism: a few seconds to derive
