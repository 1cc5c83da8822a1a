# A linear equation with rough data: a tree is one path, and its derivatives move onto the whole of it.
# The path's end is drawn first, and the rest as a bridge to it. Integrating by parts in the end point takes every
# derivative off the data. It falls on the Gaussian density and on the weights, and no short step is ever divided by.

cdef enum:
    LARGEST_JET = 4096  # KT_MAX_SIZE of jets.h


cdef void weight_jet(
    Walk* w, const Node* node, const vec* x, const vec* left, const vec* pull,
    int count, const int* axes, const int* orders, vec* out,
) noexcept nogil:
    # The Taylor coefficients, along `axes`, of the node's weight at x + pull * shift. The weight is itself a
    # derivative of its base, so the base is expanded that much further.
    cdef int extra[2 * MOST_AXES]
    cdef int total[2 * MOST_AXES]
    cdef const int* atom = node.row.code + 3
    cdef const Base* base = &w.model.bases[node.row.code[0]]
    cdef int k, m, power, axis, rest, at, stride, size = 1
    cdef vec term
    cdef Jet jet
    w.axis_count = count
    w.atom_count = 0
    for k in range(2 * MOST_AXES):
        extra[k] = 0
    for k in range(count):
        w.axes[k] = axes[k]
        size *= orders[k] + 1
    for m in range(node.row.code[2]):
        axis = axis_of(atom[3 * m + 2], node.slots)
        k = 0
        while k < w.axis_count and w.axes[k] != axis:
            k += 1
        if k == MOST_AXES:
            w.box.overflow = True
            return
        w.axes[k] = axis
        w.axis_count = max(w.axis_count, k + 1)
        extra[k] += 1
    for k in range(w.axis_count):
        total[k] = extra[k] + (orders[k] if k < count else 0)
    box_shape(&w.box, w.axis_count, total)
    go_to(w, x, left)
    if w.model.indexed:
        release_claims(w)
        for k in range(w.axis_count):
            claim(w, w.axes[k])
        if base.sums != NULL:
            base.sums(&w.place)
    jet = base_jet(w, base)
    for m in range(size):
        term = splat(1)
        rest = m
        at = 0
        stride = 1
        for k in range(w.axis_count):
            power = rest % (total[k] - extra[k] + 1)
            rest //= total[k] - extra[k] + 1
            at += (power + extra[k]) * stride
            stride *= total[k] + 1
            for axis in range(power):
                term = term * pull[0]
            for axis in range(extra[k]):
                term = term * (power + axis + 1.0)
        if at < jet.n:
            out[m] = term * jet.c[at]
        else:
            out[m] = 0.0 * jet.c[0]


cdef void follow_path(Walk* w, Shape* shape, const vec* left, const vec* x, vec* spare) noexcept nogil:
    cdef const Gaussian* g = gaussian_of(w, 0)
    cdef const double* drift = g.generator.drift
    cdef Node* last = shape.nodes + shape.count - 1
    cdef Node* node
    cdef const vec* then
    cdef int size = w.model.size, count = 0, n, i
    cdef int axes[MOST_AXES]
    cdef int orders[MOST_AXES]
    cdef vec* end = spare
    cdef vec* here = spare + w.model.stride
    cdef vec* noisy = spare + 2 * w.model.stride
    cdef vec before = left[0], share, span, value, middle
    cdef Jet weights, scaled, found
    step(w, g, x, left, end)
    draw_shares(w, shape)
    then = left
    for n in range(1, shape.count):
        node = shape.nodes + n
        if node.kind == BRANCHING:
            place_branching(w, shape, node, then)
            then = node.left
        node.left = then
    if last.kind == END:
        count = count_axes(last.row.code + 2, last.row.code[1], last.slots, axes, orders)
    weights.c = shape.jets
    weights.n = 1
    weights.c[0] = splat(1)
    scaled.c = shape.jets + <int>LARGEST_JET
    for i in range(size):
        here[i] = x[i]
    for n in range(1, shape.count):
        node = shape.nodes + n
        if node.kind != FACTOR:
            continue
        share = node.left[0] / before
        span = share * (before - node.left[0])
        step(w, g, here, &span, noisy)
        for i in range(size):
            here[i] = noisy[i] - drift[i] * span + (1.0 - share) * (end[i] - here[i])
        before = node.left[0]
        share = before / left[0] - 1.0
        weight_jet(w, node, here, node.left, &share, count, axes, orders, scaled.c)
        box_shape(&w.box, count, orders)
        scaled.n = w.box.size
        found = j_mul(&w.box, weights, scaled)
        weights.n = found.n
        for i in range(found.n):
            weights.c[i] = found.c[i]
    if last.kind != END:  # the path ends in a source
        w.product = w.product * weights.c[0] * v_exp(g.growth * (left[0] - then[0]))
        return
    plain_leaf(w, 0, end, NULL, &value)
    if count:  # a constant has no derivative, so the data's level is taken out
        for i in range(size):
            here[i] = x[i] + drift[i] * left[0]
        plain_leaf(w, 0, here, NULL, &middle)
        value = value - middle
    found = density_jet(w, g, count, axes, orders, x, end, left)
    w.product = w.product * value * j_derivative(&w.box, j_mul(&w.box, weights, found)) * v_exp(g.growth * left[0])
