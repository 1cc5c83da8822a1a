# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
#
# The bounded mechanism: v = (u - low) / width stays in [0, 1] in every sample. The lanes share one tree.
# F is cut into pieces rate * (B(v) - v), where B has Bernstein coefficients in [0, 1]. A path branches at the total
# rate into as many children as the piece's degree, whose values go into B's multilinear form.

cdef extern from *:
    "#define KT_LANES 8"

cdef enum:
    QUASI = 1  # scrambled Sobol points, or independent ones

include "walk.pxi"
include "leaves.pxi"
include "steps.pxi"
include "kernel.pxi"
include "tallies.pxi"

cdef enum:
    MOST_DEGREE = 16
cdef enum:                  # settings; a piece is its rate, its degree, and its coefficients
    LOW, WIDTH, TOTAL_RATE, MOST_LEVELS, PIECE_COUNT, PIECES

cdef double ROUNDING = 1e-12  # how far outside the interval the data may fall by rounding alone

cdef struct Node:
    int level
    double left             # when the path ends, or branches
    bint branches


cdef void after_step(Walk* w, const vec* x, vec* spare, const void* context, vec* out) noexcept nogil:
    cdef const Node* node = <const Node*>context
    cdef const double* settings = w.model.settings
    cdef const double* piece = settings + <int>PIECES
    cdef vec blend[MOST_DEGREE + 1]
    cdef vec value
    cdef int degree, k, j
    if not node.branches or w.halted:
        plain_leaf(w, 0, x, NULL, &value)
        out[0] = (value - settings[LOW]) * (1 / settings[WIDTH])
        w.flagged += v_largest(out[0] - 0.5) > 0.5 + ROUNDING
        return
    if node.level >= settings[MOST_LEVELS]:
        out[0] = splat(INFINITY)
        return
    cdef double choice = stream_scalar(&w.stream) * settings[TOTAL_RATE]
    for k in range(<int>settings[PIECE_COUNT] - 1):
        choice -= piece[0]
        if choice < 0:
            break
        piece += 3 + <int>piece[1]
    degree = <int>piece[1]
    for j in range(degree + 1):
        blend[j] = splat(piece[2 + j])
    for k in range(degree):
        grow(w, NULL, node.level + 1, stream_scalar(&w.stream), node.left, x, spare, &value)
        for j in range(degree - k):
            blend[j] = blend[j] + value * (blend[j + 1] - blend[j])
    out[0] = blend[0]


cdef void grow(
    Walk* w, const Term* term, int level, double uniform, double left, const vec* x, vec* spare, vec* out
) noexcept nogil:
    cdef double life = -log(uniform) / w.model.settings[TOTAL_RATE]
    cdef vec span = splat(min(life, left))
    cdef Node node
    node.level = level
    node.left = left - life
    node.branches = life < left
    if term == NULL:
        across_step(w, gaussian_of(w, 0), NULL, 0, NULL, x, &span, spare, after_step, &node, out)
    else:
        across_step(w, gaussian_of(w, 0), term.axes, term.count, NULL, x, &span, spare, after_step, &node, out)


cdef inline void start_from(Walk* w, const vec* x) noexcept nogil:
    pass


cdef void sample(Walk* w, const Term* term, int order, const vec* left, const vec* x, vec* spare, vec* out) noexcept nogil:
    grow(w, term, 0, stream_shape(&w.stream), v_lane(left[0], 0), x, spare, out)
    out[0] = out[0] * w.model.settings[WIDTH] + (0.0 if term.count else w.model.settings[LOW])


cdef class BoundedKernel(Kernel):
    def run(self, *arguments):
        return run_jobs(self, *arguments)


KERNEL = BoundedKernel
