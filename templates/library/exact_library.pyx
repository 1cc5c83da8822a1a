# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
#
# With no diffusion all paths are one, and the trees of each order add up exactly. A lane is a place.

cdef extern from *:
    "#define KT_LANES 8"

cdef enum:
    QUASI = 1  # scrambled Sobol points, or independent ones

include "walk.pxi"
include "leaves.pxi"
include "kernel.pxi"
include "tables.pxi"

cdef struct Product:        # of one branch's children, as a polynomial in r
    int branch              # the one to take; -1 once it is taken, as its children's sums are known
    int order
    const vec* sums         # [row, n] is the coefficient of r^n in the row's code
    vec terms[MOST_ORDERS]


cdef void multiply(Walk* w, const Row* row, int degree) noexcept nogil:
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef Product* product = <Product*>w.own
    cdef const vec* own = product.sums + (row - t.rows) * t.orders
    cdef vec part
    cdef int n, k
    for n in range(product.order - 1, -1, -1):
        part = own[0] * product.terms[n]
        for k in range(1, min(n, degree) + 1):
            part = part + own[k] * product.terms[n - k]
        product.terms[n] = part


cdef int take_branch(Walk* w, const Row* row, Leaf written, const int* slots) noexcept nogil:
    cdef Product* product = <Product*>w.own
    cdef int branch = product.branch
    if branch < 0:
        multiply(w, row, MOST_ORDERS)
    product.branch = -1
    return branch


cdef void take_factor(Walk* w, const Row* row, Leaf written, const int* slots) noexcept nogil:
    multiply(w, row, 0)


cdef void sum_row(Walk* w, int number, int order, bint with_signs, vec* sums) noexcept nogil:
    # Without signs, the sum is what rounding scales with.
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef Product* product = <Product*>w.own
    cdef vec total = splat(0)
    cdef int branch, n
    product.order = order
    product.sums = sums
    for branch in range(t.rows[number].branch_count):
        product.branch = branch
        for n in range(order):
            product.terms[n] = splat(n == 0)
        w.tree.scale = 1
        grow(w, &t.rows[number], NULL)
        total = total + (w.tree.scale if with_signs else fabs(w.tree.scale)) * product.terms[order - 1]
    sums[<int64_t>number * t.orders + order] = total * (1.0 / order)


cdef void sum_orders(Walk* w, const vec* x, vec* sums, vec* sizes) noexcept nogil:
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef const Row* row
    cdef int number, order
    cdef int64_t at
    for number in range(t.row_count):
        row = &t.rows[number]
        at = <int64_t>number * t.orders
        if row.generation < t.orders and not w.halted:
            if row.kind == CONSTANT:
                sums[at] = splat(constant_of(w, row, NULL))
            else:
                leaf(w, row.code, row.leaf, row.leaf_cost, NULL, x, NULL, sums + at)
            sizes[at] = v_abs(sums[at])
    for order in range(1, t.orders):
        for number in range(t.row_count - 1, -1, -1):
            if t.rows[number].generation < order and not w.halted:
                sum_row(w, number, order - t.rows[number].generation, True, sums)
                sum_row(w, number, order - t.rows[number].generation, False, sizes)
                spend(w, t.rows[number].branch_count * order * order)


cdef class ExactKernel(TableKernel):
    cdef size_t own_bytes(self):
        return sizeof(Product)

    def expand(self, scratch, places, sums, sizes):
        """Fill `sums[row, order, lane]` and `sizes` for up to LANES places."""
        cdef Walk* w = self.begin(scratch)
        cdef const double* start = <const double*>address(places)
        cdef int64_t count = len(places)
        cdef vec* signed_sums = <vec*>address(sums)
        cdef vec* plain_sums = <vec*>address(sizes)
        with nogil:
            load_start(w, start, count)
            sum_orders(w, w.stack, signed_sums, plain_sums)
        return self.end(w)


KERNEL = ExactKernel
