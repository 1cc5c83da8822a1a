# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
#
# Multilevel Picard iteration: F is applied to estimates of u, and never differentiated.
# U(0) follows one path to the data. U(n) is the mean of two copies of U(n-1), plus the time integral of the change
# that F made between the last two levels. Order n of the series is that integral for level n - 1.

cdef extern from *:
    "#define KT_LANES 32"

cdef enum:
    QUASI = 1  # scrambled Sobol points, or independent ones

include "walk.pxi"
include "leaves.pxi"
include "steps.pxi"
include "kernel.pxi"
include "tallies.pxi"

cdef extern from *:
    "#define local_vecs(count) ((vec *)(((uintptr_t)__builtin_alloca((count) * sizeof(vec) + 63) + 63) & -(uintptr_t)64))"
    vec* local_vecs(int count) nogil  # on the calling function's stack

cdef struct Change:
    int level
    int unknown
    vec left

# The settings are, for each unknown, the multiple of u that is moved out of F and taken exactly.


cdef void apply_f(Walk* w, const vec* values, const vec* x, const vec* left, double scale, vec* total) noexcept nogil:
    cdef vec value
    cdef int k
    w.place.values = values
    for k in range(w.model.unknowns):
        plain_leaf(w, w.model.unknowns + k, x, left, &value)
        total[k] = total[k] + scale * (value - w.model.settings[k] * values[k])
    w.place.values = NULL


cdef inline bint follows(Walk* w, int unknown, int generator) noexcept nogil:
    return w.model.generators == 1 or unknown == generator


cdef void estimate(Walk* w, int level, const vec* left, const vec* x, vec* spare, vec* out, vec* halves) noexcept nogil:
    # `halves` gets the two copies from the level below.
    cdef vec* below = local_vecs(3 * w.model.unknowns)
    cdef vec* changes = below + 2 * w.model.unknowns
    cdef vec later, span
    cdef int g, k
    if level == 0 or w.halted:
        for g in range(w.model.generators):
            step(w, &w.model.gaussian[g], x, left, spare)
            for k in range(w.model.unknowns):
                if follows(w, k, g):
                    plain_leaf(w, k, spare, NULL, out + k)
                    if w.model.settings[k] != 0:
                        out[k] = out[k] * v_exp(w.model.settings[k] * left[0])
        return
    estimate(w, level - 1, left, x, spare, halves, below)
    estimate(w, level - 1, left, x, spare, halves + w.model.unknowns, below)
    for g in range(w.model.generators):
        later = left[0] * stream_uniform(&w.stream)
        span = left[0] - later
        step(w, &w.model.gaussian[g], x, &span, spare)
        change(w, level - 1, &later, spare, spare + w.model.stride, changes)
        for k in range(w.model.unknowns):
            if follows(w, k, g):
                out[k] = 0.5 * (halves[k] + halves[w.model.unknowns + k]) + left[0] * v_exp(w.model.settings[k] * span) * changes[k]


cdef void change(Walk* w, int level, const vec* left, const vec* x, vec* spare, vec* out) noexcept nogil:
    # F of an estimate, less the mean of F of its own two halves: what is linear in their noise cancels.
    cdef vec* values = local_vecs(3 * w.model.unknowns)
    cdef vec* halves = values + w.model.unknowns
    cdef int k
    estimate(w, level, left, x, spare, values, halves)
    for k in range(w.model.unknowns):
        out[k] = splat(0)
    if w.halted:
        return
    apply_f(w, values, x, left, 1, out)
    if level > 0:
        apply_f(w, halves, x, left, -0.5, out)
        apply_f(w, halves + w.model.unknowns, x, left, -0.5, out)


cdef void change_at(Walk* w, const vec* x, vec* spare, const void* context, vec* out) noexcept nogil:
    cdef const Change* asked = <const Change*>context
    cdef vec* changes = local_vecs(w.model.unknowns)
    change(w, asked.level, &asked.left, x, spare, changes)
    out[0] = changes[asked.unknown]


cdef inline void start_from(Walk* w, const vec* x) noexcept nogil:
    pass


cdef void sample(Walk* w, const Term* term, int order, const vec* left, const vec* x, vec* spare, vec* out) noexcept nogil:
    cdef const Gaussian* g = gaussian_of(w, term.unknown)
    cdef Change asked
    cdef vec span = left[0]
    cdef vec uniform
    if order == 0:
        across_step(w, g, term.axes, term.count, NULL, x, &span, spare, data_at, &term.unknown, out)
    else:
        # A derivative's weight is large on a short step, so those are drawn more often.
        uniform = stream_uniform(&w.stream)
        span = left[0] * uniform
        if term.count:
            span = span * uniform
        asked.level = order - 1
        asked.unknown = term.unknown
        asked.left = left[0] - span
        across_step(w, g, term.axes, term.count, NULL, x, &span, spare, change_at, &asked, out)
        out[0] = out[0] * left[0]
        if term.count:
            out[0] = out[0] * 2.0 * uniform
    out[0] = out[0] * v_exp(w.model.settings[term.unknown] * span)


cdef class PicardKernel(Kernel):
    def run(self, *arguments):
        return run_jobs(self, *arguments)


KERNEL = PicardKernel
