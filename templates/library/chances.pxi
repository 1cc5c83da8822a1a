# From the sizes of the leaves to the sizes and means of trees, and the chance of each branch.

cdef double FLOOR = 0.03    # this share of every choice is even: a size that the pilot found zero may not be
cdef double TINY = 1e-280   # the size of what is possible but was not seen; 0 is the size of what is impossible
cdef double VAST = 1e280


cdef inline double both(double a, double b) noexcept nogil:
    return 0.0 if a == 0 or b == 0 else min(max(a * b, TINY), VAST)


cdef void convolve(const double* a, const double* b, int order, double* out) noexcept nogil:
    # `out` may be `b`.
    cdef int n, k
    cdef double total
    for n in range(order, -1, -1):
        total = 0
        for k in range(n + 1):
            total += both(a[k], b[n - k])
        out[n] = total


cdef void joint_sizes(const Tables* t, const int* child, int count, int order, double* out) noexcept nogil:
    # The size of a product of children, for each number of branchings among them up to `order`.
    cdef int k
    for k in range(order + 1):
        out[k] = t.sizes[child[0] * t.orders + k] if count > 0 else k == 0
    for k in range(1, count):
        child = next_child(child)
        convolve(t.sizes + child[0] * t.orders, out, order, out)


cdef double to_chances(double* sizes, int count) noexcept nogil:
    # Cumulative, in place. Gives the sum of the sizes.
    cdef double total = 0, below = 0, scale, even
    cdef int possible = 0, k
    for k in range(count):
        total += sizes[k]
        possible += sizes[k] > 0
    scale = (1 - FLOOR) / total
    even = FLOOR / possible
    for k in range(count):
        below += scale * sizes[k] + even if sizes[k] > 0 else 0.0
        sizes[k] = below
    return total


cdef quarters joint_mean(const Tables* t, const quarters* means, const int* child, int count, int order) noexcept nogil:
    # The same sum with signs, for leaves that are held at their means.
    cdef quarters joint[MOST_ORDERS]
    cdef const quarters* own
    cdef int c, n, k
    for n in range(order + 1):
        joint[n] = in_each_quarter(n == 0)
    for c in range(count):
        own = means + child[0] * t.orders
        for n in range(order, -1, -1):
            joint[n] *= own[0]
            for k in range(1, n + 1):
                joint[n] += own[k] * joint[n - k]
        child = next_child(child)
    return joint[order]


cdef void average_row(Walk* w, int number, int order) noexcept nogil:
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef const Row* row = &t.rows[number]
    cdef const Branch* branch
    cdef quarters mean = in_each_quarter(0), joint
    cdef int k
    for k in range(row.branch_count):
        branch = &t.branches[row.first_branch + k]
        joint = joint_mean(t, w.means, branch.children, branch.factors + branch.subtrees, order - 1)
        mean += branch.coefficient * ways_to_open(w, row.slots, branch.opened) * joint
    w.means[number * t.orders + order] = mean * (1.0 / order)


cdef void weigh_row(Walk* w, int number, int order, double left) noexcept nogil:
    cdef Tables* t = <Tables*>w.model.tables
    cdef const Row* row = &t.rows[number]
    cdef double* chances = t.chances + <int64_t>order * t.branch_count + row.first_branch
    cdef double joint[MOST_ORDERS]
    cdef const Branch* branch
    cdef const Gaussian* g = &w.model.gaussian[row.generator]
    cdef double ways
    cdef int k, m
    for k in range(row.branch_count):
        branch = &t.branches[row.first_branch + k]
        joint_sizes(t, branch.children, branch.factors + branch.subtrees, order - 1, joint)
        ways = ways_to_open(w, row.slots, branch.opened)
        chances[k] = both(fabs(branch.coefficient) * ways, joint[order - 1])
        if w.model.settings[HERMITE_STEPS]:
            # A derivative on the step costs about one over the step's width, and about half of it goes there.
            for m in range(branch.on_step_count):
                chances[k] *= sqrt(precision(w, g, max(branch.on_step[m], 0), max(branch.on_step[m], 0)) / left)
            for m in range(row.code[1]):
                chances[k] *= 0.5
    t.sizes[number * t.orders + order] = to_chances(chances, row.branch_count) / order
