# A code of the data at a place. A code is: base, count, axes..., count, (kind, count, axes...)...; equal entries are
# next to each other. Its own coordinates are those among its axes, and those that the problem names.

include "programs.pxi"


cdef inline bint reads_others(const Model* model, const int* code) noexcept nogil:
    cdef int when = model.bases[code[0]].reads_others
    return when == ALWAYS or (when == UNDIFFERENTIATED and code[1] == 0 and code[2] == 0)


cdef inline void claim(Walk* w, int axis) noexcept nogil:
    if not w.place.is_own[axis]:
        (<char*>w.place.is_own)[axis] = True
        w.own_axes[w.own_count] = axis
        w.own_count += 1


cdef inline void release_claims(Walk* w) noexcept nogil:
    while w.own_count > w.model.named_count:
        w.own_count -= 1
        (<char*>w.place.is_own)[w.own_axes[w.own_count]] = False


cdef void claim_axes(Walk* w, const int* code, const int* slots) noexcept nogil:
    cdef const int* atom = code + 3 + code[1]
    cdef int k, m
    release_claims(w)
    for k in range(code[1]):
        claim(w, axis_of(code[2 + k], slots))
    for k in range(code[2 + code[1]]):
        for m in range(atom[1]):
            claim(w, axis_of(atom[2 + m], slots))
        atom += 2 + atom[1]


cdef void sum_others(Walk* w, const int* code) noexcept nogil:
    cdef const Base* base = &w.model.bases[code[0]]
    cdef int k
    if base.sums == NULL:
        return
    if reads_others(w.model, code):
        base.sums(&w.place)
        spend(w, base.sums_cost)
    else:  # they only add to the base, and so to none of its derivatives
        for k in range(w.model.sum_count):
            w.place.sums[k] = splat(0)


cdef inline void go_to(Walk* w, const vec* x, const vec* left) noexcept nogil:
    # `left` is NULL at the data.
    w.place.x = x
    w.place.time = &w.data_time
    if left != NULL:
        w.time = w.model.origin + w.model.direction * left[0]
        w.place.time = &w.time


cdef int first_not_finite(const vec* value) noexcept nogil:
    cdef int lane = 0
    while isfinite(v_lane(value[0], lane)):
        lane += 1
    return lane


cdef void note_fault(Walk* w, int base, const vec* value) noexcept nogil:
    cdef int lane = first_not_finite(value), unknowns = w.model.unknowns, k
    w.fault[0] = 1
    w.fault[1] = base
    w.fault[2] = v_lane(w.place.time[0], lane)
    for k in range(unknowns if w.place.values != NULL else 0):
        w.fault[3 + k] = v_lane(w.place.values[k], lane)
    for k in range(w.model.size):
        w.fault[3 + unknowns + k] = v_lane(w.place.x[k], lane)


cdef inline bint leaf_here(Walk* w, const int* code, Leaf written, double cost, const int* slots, vec* out) noexcept nogil:
    # Whether it is finite. Where straight-line code meets 0 times infinity, jets may yet know the limit.
    if written != NULL:
        w.place.indices = slots
        written(&w.place, out)
        spend(w, cost)
        if is_finite(out):
            return True
    leaf_on_jets(w, code, slots, out)
    return is_finite(out)


cdef inline void leaf(
    Walk* w, const int* code, Leaf written, double cost, const int* slots, const vec* x, const vec* left, vec* out
) noexcept nogil:
    go_to(w, x, left)
    if w.model.indexed:
        claim_axes(w, code, slots)
        sum_others(w, code)
    if not leaf_here(w, code, written, cost, slots, out) and w.fault[0] == 0:
        note_fault(w, code[0], out)


cdef void plain_leaf(Walk* w, int base, const vec* x, const vec* left, vec* out) noexcept nogil:
    cdef int[3] code = [base, 0, 0]
    leaf(w, code, w.model.bases[base].value, w.model.bases[base].value_cost, NULL, x, left, out)
