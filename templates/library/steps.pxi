# Steps of the generator's Gaussian process. The source moves the coordinates; the random numbers are drawn here.

ctypedef void (*Integrand)(Walk* w, const vec* x, vec* spare, const void* context, vec* out) noexcept nogil

cdef enum:
    DRAW = 6  # a random number, in operations


cdef inline const Gaussian* gaussian_of(Walk* w, int unknown) noexcept nogil:
    return &w.model.gaussian[unknown if w.model.generators > 1 else 0]


cdef inline const vec* take_normals(Walk* w, int count) noexcept nogil:
    if w.drawn == NULL:
        stream_normals(&w.stream, w.normals, count)
        return w.normals
    w.drawn += count
    return w.drawn - count


cdef inline void weigh_widened(Walk* w, const vec* z, int count) noexcept nogil:
    # The widened step is a sample's first, so there is no weight yet.
    cdef double excess = -0.5 * (w.widening * w.widening - 1)
    cdef vec exponent
    cdef int k
    set_product(&exponent, z, z, excess, count * w.model.log_widening)
    for k in range(1, count):
        add_product(&exponent, z + k, z + k, excess)
    set_exp(&w.weight, &exponent)


cdef const vec* spread_normals(Walk* w, const Gaussian* g, const vec* z) noexcept nogil:
    # A variance that the parameters make zero takes no random number.
    cdef int column, k = g.noises - 1
    for column in range(g.columns - 1, -1, -1):
        if k >= 0 and g.live[k] == column:
            w.normals[column] = z[k]
            k -= 1
        else:
            w.normals[column] = splat(0)
    return w.normals


cdef inline void step_along(
    Walk* w, const Gaussian* g, const int* axes, int count, int noises, const vec* x, const vec* span, vec* to
) noexcept nogil:
    cdef vec spread
    cdef Step move
    move.spread = &w.left_root
    if span != &w.left:
        set_root(&spread, span)
        move.spread = &spread
    move.z = take_normals(w, noises)
    if w.widening != 1 and noises:
        weigh_widened(w, move.z, noises)
        set_scaled(&spread, move.spread, w.widening)
        move.spread, w.widening = &spread, 1
    if g.noises < g.columns:
        move.z = spread_normals(w, g, move.z)
    move.x, move.h, move.to, move.axes, move.count = x, span, to, axes, count
    w.model.step(&g.generator, &move)
    w.work += 2 + DRAW * noises + count * (0.5 if g.generator.rank < 0 else 0.5 + noises / 4.0)


cdef inline void step(Walk* w, const Gaussian* g, const vec* x, const vec* span, vec* to) noexcept nogil:
    step_along(w, g, w.model.every_axis, w.model.size, g.noises, x, span, to)


cdef inline double precision(Walk* w, const Gaussian* g, int i, int j) noexcept nogil:
    if g.diagonal:
        return g.precision[i] if i == j else 0.0
    return g.precision[<int64_t>i * w.model.size + j]


cdef Jet density_jet(
    Walk* w, const Gaussian* g, int count, const int* axes, const int* orders,
    const vec* x, const vec* to, const vec* span,
) noexcept nogil:
    # The step's density as its start moves along the axes, over the density itself.
    cdef int k, m
    cdef vec score
    cdef vec inverse = splat(1) / span[0]
    cdef Box* box = &w.box
    cdef Jet exponent, slope, zero
    cdef size_t mark
    box_shape(box, count, orders)
    zero = j_number(box, 0)
    exponent = j_accumulator(box, 0)
    mark = box_mark(box)
    for k in range(count):
        score = splat(0)
        for m in range(axes[k] if g.diagonal else 0, axes[k] + 1 if g.diagonal else w.model.size):
            score = score + precision(w, g, axes[k], m) * (to[m] - x[m] - g.generator.drift[m] * span[0])
        slope = j_lanes(box, score)
        for m in range(count):
            slope = j_add(box, slope, j_affine(box, j_seed(box, zero, m), -0.5 * precision(w, g, axes[k], axes[m]), 0))
        j_add_to(box, &exponent, j_mul(box, j_mul(box, slope, j_lanes(box, inverse)), j_seed(box, zero, k)))
        box_release(box, mark)
    spend(w, 10 * box.size)
    return j_exp(box, exponent)


cdef void hermite(
    Walk* w, const Gaussian* g, const int* along, int count, const int* slots,
    const vec* x, const vec* to, const vec* span, vec* out,
) noexcept nogil:
    # The weight that stands in for a derivative of whatever follows the step.
    cdef int axes[MOST_AXES]
    cdef int orders[MOST_AXES]
    cdef Jet density = density_jet(w, g, count_axes(along, count, slots, axes, orders), axes, orders, x, to, span)
    out[0] = j_derivative(&w.box, density)


cdef void across_step(
    Walk* w, const Gaussian* g, const int* axes, int count, const int* slots,
    const vec* x, const vec* span, vec* spare, Integrand integrand, const void* context, vec* out,
) noexcept nogil:
    # A sample of the integrand's mean after one step, differentiated at x although the integrand is not smooth.
    # Mirrored steps with the same random numbers cancel what the Hermite weight would only add noise to.
    cdef int size = w.model.size, i
    cdef vec weight, forth, back, still
    cdef Stream before
    step(w, g, x, span, spare)
    if count == 0:
        integrand(w, spare, spare + w.model.stride, context, out)
        return
    hermite(w, g, axes, count, slots, x, spare, span, &weight)
    before = w.stream
    integrand(w, spare, spare + w.model.stride, context, &forth)
    for i in range(size):
        spare[i] = 2.0 * (x[i] + g.generator.drift[i] * span[0]) - spare[i]
    w.stream = before
    integrand(w, spare, spare + w.model.stride, context, &back)
    if count % 2:
        out[0] = 0.5 * weight * (forth - back)
        return
    for i in range(size):
        spare[i] = x[i] + g.generator.drift[i] * span[0]
    w.stream = before
    integrand(w, spare, spare + w.model.stride, context, &still)
    out[0] = weight * (0.5 * (forth + back) - still)


cdef void data_at(Walk* w, const vec* x, vec* spare, const void* unknown, vec* out) noexcept nogil:
    plain_leaf(w, (<const int*>unknown)[0], x, NULL, out)
