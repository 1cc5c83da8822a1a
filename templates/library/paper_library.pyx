# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
#
# The published estimator: exponential lifetimes, and an even choice among branches.

cdef extern from *:
    "#define KT_LANES 1"

cdef enum:
    QUASI = 0  # scrambled Sobol points, or independent ones

include "walk.pxi"
include "leaves.pxi"
include "steps.pxi"
include "kernel.pxi"
include "tables.pxi"
include "tallies.pxi"

cdef enum:                  # settings
    RATE, MOST_LEVELS

cdef struct Birth:          # of a node that is yet to be decided
    int level
    double left

cdef struct Line:           # the nodes that wait, and the last branching
    int count
    Birth last
    Birth* waiting


cdef int take_branch(Walk* w, const Row* row, Leaf written, const int* slots) noexcept nogil:
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef Line* line = <Line*>w.own
    line.count -= 1
    if w.halted or w.product == 0:
        return -1
    cdef Birth birth = line.waiting[line.count]
    cdef vec* x = w.stack + <int64_t>(birth.level + 1) * w.model.stride
    cdef double rate = w.model.settings[RATE]
    cdef double life = -log(stream_scalar(&w.stream)) / rate
    cdef vec span = min(life, birth.left), value
    cdef bint at_edge = row.generation >= t.depth or birth.level >= w.model.settings[MOST_LEVELS]
    w.marked |= at_edge
    step(w, gaussian_of(w, 0), x - w.model.stride, &span, x)
    if life >= birth.left:
        leaf(w, row.code, written, row.leaf_cost, slots, x, NULL, &value)
        w.product = w.product * value * v_exp(rate * span)
        return -1
    if at_edge or row.branch_count == 0:
        w.flagged += at_edge
        w.product = 0
        return -1

    cdef int chosen = min(<int>(stream_scalar(&w.stream) * row.branch_count), row.branch_count - 1), k
    cdef const Branch* branch = &t.branches[row.first_branch + chosen]
    cdef double ways = ways_to_open(w, row.slots, branch.opened)
    w.product = w.product * (ways * row.branch_count / rate) * v_exp(rate * span)
    if ways == 0:
        return -1
    draw_indices(w, row, branch, slots)
    line.last.level = birth.level + 1
    line.last.left = birth.left - life
    for k in range(branch.subtrees):
        line.waiting[line.count] = line.last
        line.count += 1
    return chosen


cdef void take_factor(Walk* w, const Row* row, Leaf written, const int* slots) noexcept nogil:
    cdef const Birth* last = &(<Line*>w.own).last
    cdef vec value, left = last.left
    if row.kind == CONSTANT:
        value = constant_of(w, row, slots)
    else:
        leaf(w, row.code, written, row.leaf_cost, slots, w.stack + <int64_t>last.level * w.model.stride, &left, &value)
    w.product = w.product * value


cdef inline void start_from(Walk* w, const vec* x) noexcept nogil:
    pass


cdef void sample(Walk* w, const Term* term, int order, const vec* left, const vec* x, vec* spare, vec* out) noexcept nogil:
    cdef Line* line = <Line*>w.own
    line.waiting = <Birth*>(line + 1)
    line.waiting[0].level = 0
    line.waiting[0].left = left[0]
    line.count = 1
    w.product = 1
    w.tree.scale = 1
    grow(w, &(<const Tables*>w.model.tables).rows[term.row], term.slots)
    out[0] = w.tree.scale * w.product


cdef class PaperKernel(TableKernel):
    cdef size_t own_bytes(self):
        return sizeof(Line) + (self.levels * self.tables.most_children + 1) * sizeof(Birth)

    def run(self, *arguments):
        return run_jobs(self, *arguments)


KERNEL = PaperKernel
