"""The numbers that estimation rests on and that cannot be derived. `make coverage` and `make bench` judge a change.

Work is in nanoseconds, counted from the operations and never timed, so that a seed fixes a run.
"""

# Noise
RESOLVED = 2.0  # standard errors from zero, beyond which a term is told from its noise
QUIET_ORDER = 1e-15  # of the largest order's size: an order below this is rounding
SPARSE = 1.5  # times its size: a sample with a wider spread than this is zero more often than not
NEGLIGIBLE = 1e-3  # of the tolerance: a noise or a bound below this decides nothing

# Heavy tails
TAIL_SAMPLE = 24  # the largest blocks, from which the tail index is estimated
HEAVY_INDEX = 1.3  # below this tail index, the mean settles too slowly to be trusted
MOST_UNDRAWN = 4.0  # under the heaviest tail that is not flagged: what was never drawn, in largest samples
SUSPECT_BLOCKS = 1 << 7  # from this many blocks on, a heavy tail in the first orders holds back the answer
HEAVY_BLOCKS = 1 << 14  # from this many it is believed; with fewer, rare shapes of tree pass for one
HEAVY_WORK = 2e8  # so does a rare bump, until this much work has met it often enough

# Truncation
FEWEST_ORDERS = 4  # two pairs, as symmetry often makes one of a pair vanish
TAIL_SAFETY = 2.0  # the terms are only roughly geometric
SLOWEST_FALL = 0.85  # a ratio of terms above this is not told from divergence
SLOWEST_ABSOLUTE_FALL = 0.7  # sizes of samples are noisy, so they must fall more clearly
SLOWEST_LIMIT = 0.7  # the most that rising ratios are extrapolated to: the extrapolation magnifies their noise
FALLEN = 0.125  # of the largest term: the last two must be below this before the fall is believed
FOLLOWING = 3.0  # times the next known terms: the least that a cut leaves out
UNRESOLVED_FALL = 0.4  # the least ratio assumed of terms that are hidden by their noise
CANCELLATION = 8.0  # terms are not taken to fall faster than the samples' sizes by more than this factor
MOST_ASSUMED_FALL = 0.5  # the most that a ratio is raised to by such an assumption
QUIET_RUN = 8  # this many orders of nothing in a row end the series; u' = 1 + u^n has gaps of n - 1
SYMMETRIC_SHARE = 0.1  # of the first order's absolute size: the scale of terms that all vanish by symmetry
STEADY_GROWTH = 0.9  # of the ratio two orders before: an exponential's ratio falls faster, and then its terms do

# Planning
TRUNCATION_SHARE = 0.35  # of the tolerance: resolved terms beyond this call for another order
MINOR_SHARE = 0.125  # of the tolerance: a smaller part of the error is not worth work of its own
CHEAP_ORDER = 0.3  # an order is added for less, if it costs under this share of the effort so far
QUIETER_ORDER = 0.6  # the ratio of two orders' sizes below which the later one is clearly quieter
NEXT_ORDER_WORK = 3.0  # times the work on the last order
UNKNOWN_EFFORT = 30  # while no bound is in sight, the work still needed is put at this many times that done
MOST_WORK_UNBOUNDED = 2e9  # spent on orders that never come out of their noise, before the run gives up
MOST_WORK_TO_MEET = 1e10  # a feature that this much work would not meet is out of reach

# Rounds
FIRST_LOOK_WORK = 4e5  # on an order that meets the data or a source, in the first round
FIRST_LOOK_BLOCKS = (8, 64)  # the least and the most in each replicate that this gives a lone target
FEWEST_FIRST_BLOCKS = 2  # for one of many, which share the cost of a round: enough for a tail index
NOISE_PER_SIZE = 0.09  # of its samples' size: about the tolerance that one block of an order in each replicate meets
LIKELY_BLOCKS = (4, 64)  # the least and the most given on that guess: with fewer, the allowance for a tail dominates
LIKELY_WORK = 6e5  # the most that is staked on it, for each order
MOST_LATER_BLOCKS = 16  # in each replicate: by then the largest samples have shown whether a tail is light
NEXT_ORDER_SHARE = 0.5  # of the last order's samples: the first look at one that is added, up to that many blocks
FIRST_LOOK_SHARE = 8  # with a fixed count of samples, an order's first look takes at most one in this many
MOST_DOUBLINGS = 3  # in one round: the noise is looked at again before much is staked on it
VARIANCE_RATE = 1.5  # the power of the count by which a variance is expected to fall: 1 at random, 2 at best
AIM = 0.95  # of the noise that is allowed: a round more costs more than a few samples too many
SPARE_WORK = 3e5  # about half of what a round's review costs: it is added to make another less likely
ROUNDING_UP = 0.3  # of a doubling, for the same reason
BATCH_WORK = 1e8  # at most this much is lost when time runs out
# By the random numbers in a step: how much wider the first one is drawn. Each costs about 1.5 times the variance.
WIDENINGS = {1: 2.0, 2: 1.55, 3: 1.4, 4: 1.33, 5: 1.28, 6: 1.25}
