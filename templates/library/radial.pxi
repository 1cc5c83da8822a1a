# Leaves that see the coordinates beyond their own only through a distance from a centre and a few linear forms.
# Take the coordinates that no leaf of a tree names. If they diffuse alike, then their components along the forms,
# with their distance from the span of those, are a Markov process of its own: Gaussian, and a Bessel process. That
# is kept after a position's coordinates, and a step of it takes a few random numbers whatever the dimension.

cdef double LEAST_FREEDOM = 8  # with less, stepping each coordinate costs no more, and needs no weight
cdef double FLAT_FORM = 1e-13  # what is left of a form of length 1, squared, when the chosen coordinates carry it all

cdef struct Radial:         # runtime/kernel/radial.py says what these are
    int forms
    const double* centre
    const double* basis
    const double* roots
    const double* drifts
    const double* squares
    const double* slopes
    const double* levels
    const double* totals


cdef inline const Radial* radial_of(Walk* w) noexcept nogil:
    return <const Radial*>(<const Tables*>w.model.tables).radial


cdef void project_start(Walk* w, const Radial* r, Rest* rest, const vec* x) noexcept nogil:
    cdef int64_t size = w.model.size, i
    cdef vec offset
    cdef int m
    release_claims(w)
    rest.start_square = splat(0)
    for m in range(r.forms):
        rest.start_forms[m] = splat(0)
    for i in range(size):
        if not w.place.is_own[i]:
            offset = x[i] - r.centre[i]
            rest.start_square = rest.start_square + offset * offset
            for m in range(r.forms):
                rest.start_forms[m] = rest.start_forms[m] + r.basis[m * size + i] * offset


cdef void factor_forms(Walk* w, const Radial* r, Shape* shape) noexcept nogil:
    # The basis is orthonormal on all the coordinates, and no longer once the chosen ones are left out.
    cdef Rest* rest = &shape.rest
    cdef int64_t size = w.model.size
    cdef double inner
    cdef int m, n, k
    rest.freedom = size - shape.chosen_count - 1
    for m in range(r.forms):
        for n in range(m + 1):
            inner = m == n
            for k in range(shape.chosen_count):
                inner -= r.basis[m * size + shape.chosen[k]] * r.basis[n * size + shape.chosen[k]]
            for k in range(n):
                inner -= rest.lower[m][k] * rest.lower[n][k]
            if n < m:
                rest.lower[m][n] = inner / rest.lower[n][n] if rest.lower[n][n] else 0.0
            else:
                rest.lower[m][m] = sqrt(inner) if inner > FLAT_FORM else 0.0
        rest.freedom -= rest.lower[m][m] != 0


cdef void start_rest(Walk* w, Shape* shape, vec* x) noexcept nogil:
    cdef const Radial* r = radial_of(w)
    cdef Rest* rest = &shape.rest
    cdef int64_t size = w.model.size
    cdef vec* state = x + size
    cdef vec square = rest.start_square, offset
    cdef int m, k
    factor_forms(w, r, shape)
    rest.in_use = rest.freedom >= LEAST_FREEDOM and shape.chosen_count < MOST_CHOSEN
    if not rest.in_use:
        return
    for m in range(r.forms):
        state[m] = rest.start_forms[m]
    for k in range(w.model.named_count, shape.chosen_count):
        offset = x[shape.chosen[k]] - r.centre[shape.chosen[k]]
        square = square - offset * offset
        for m in range(r.forms):
            state[m] = state[m] - r.basis[m * size + shape.chosen[k]] * offset
    for m in range(r.forms):
        for k in range(m):
            state[m] = state[m] - rest.lower[m][k] * state[k]
        state[m] = state[m] * (1 / rest.lower[m][m] if rest.lower[m][m] else 0.0)
        square = square - state[m] * state[m]
    state[r.forms] = v_sqrt(v_max(square, splat(0)))


cdef inline double log_of_gamma_ratio(double level) noexcept nogil:
    # log(sqrt(2 pi) level^(level - 1/6) exp(-level) / Gamma(level + 1/3)), by Stirling's series from a shifted shape.
    cdef double shape = level + 1.0 / 3, shifted = 1
    while shape < 16:
        shifted *= shape
        shape += 1
    cdef double z = 1 / (shape * shape)
    cdef double series = (1.0 / 12 - z * (1.0 / 360 - z * (1.0 / 1260 - z * (1.0 / 1680 - z / 1188)))) / shape
    return (
        (shape - 0.5) * log1p((level - shape) / shape) + (shape - level) - series
        + (log(shifted) + (level + 1.0 / 3 - shape) * log(level) if shifted != 1 else 0.0)
    )


cdef inline void chi_square(Walk* w, double freedom, const vec* z, vec* out) noexcept nogil:
    # The cube of a normal number that Marsaglia and Tsang (2000) propose. Their chance of accepting it becomes a
    # weight, which is bounded and smooth, so that the quasi-random points keep their gain.
    cdef double level = freedom / 2 - 1.0 / 3
    cdef vec shift = v_max(z[0] * (1 / sqrt(9 * level)), splat(-1))
    cdef vec excess = shift * (3.0 + shift * (3.0 + shift))
    out[0] = 2 * level * (1.0 + excess)
    w.weight = w.weight * v_exp(0.5 * z[0] * z[0] + level * (3.0 * v_log1p(shift) - excess) + log_of_gamma_ratio(level))


cdef void step_rest(Walk* w, const Rest* rest, const Gaussian* g, const vec* state, const vec* span, vec* to) noexcept nogil:
    cdef const Radial* r = radial_of(w)
    cdef int generator = g - w.model.gaussian, m, k
    cdef vec spread = r.roots[generator] * v_sqrt(span[0]), across, along
    cdef double drift
    cdef const vec* z = take_normals(w, r.forms + 2)
    for m in range(r.forms):
        drift = 0
        for k in range(m, r.forms):
            drift += rest.lower[k][m] * r.drifts[generator * r.forms + k]
        to[m] = state[m] + drift * span[0] + (rest.lower[m][m] != 0) * 1.0 * spread * z[2 + m]
    chi_square(w, rest.freedom, z, &across)
    along = state[r.forms] + spread * z[1]
    to[r.forms] = v_sqrt(along * along + spread * spread * across)
    spend(w, DRAW * (r.forms + 4))


cdef void sum_rest(Walk* w, const Shape* shape, const vec* x) noexcept nogil:
    # What the source's sums over the other coordinates would give.
    cdef const Radial* r = radial_of(w)
    cdef int64_t size = w.model.size, axis
    cdef const vec* state = x + size
    cdef vec forms[MOST_FORMS]
    cdef vec square = state[r.forms] * state[r.forms], offset
    cdef double level
    cdef int m, k, number
    for m in range(r.forms):
        square = square + state[m] * state[m]
        forms[m] = splat(0)
        for k in range(m + 1):
            forms[m] = forms[m] + shape.rest.lower[m][k] * state[k]
    for k in range(shape.chosen_count):
        axis = shape.chosen[k]
        if not w.place.is_own[axis]:
            offset = x[axis] - r.centre[axis]
            square = square + offset * offset
            for m in range(r.forms):
                forms[m] = forms[m] + r.basis[m * size + axis] * offset
    for number in range(w.model.sum_count):
        level = r.totals[number]
        for k in range(w.model.named_count, w.own_count):
            level -= r.levels[number * size + w.own_axes[k]]
        w.place.sums[number] = level + r.squares[number] * square
        for m in range(r.forms):
            w.place.sums[number] = w.place.sums[number] + r.slopes[number * r.forms + m] * forms[m]
    spend(w, 2 + 0.5 * shape.chosen_count)


cdef void place_rest(Walk* w, const Shape* shape, const vec* state, int lane, double* position) noexcept nogil:
    # Some position that has this state, for the report of a fault. The chosen coordinates are left to the caller.
    cdef const Radial* r = radial_of(w)
    cdef int64_t size = w.model.size, i
    cdef double[MOST_FORMS] weights
    cdef double length = 0
    cdef int m, k
    for i in range(size):  # a direction that is unlikely to lie in the span of the forms
        position[i] = 1.0 + (stream_mix(3, i) >> 40) * 1e-7
    for k in range(shape.chosen_count):
        position[shape.chosen[k]] = 0
    for m in range(r.forms):
        weights[m] = 0
        for i in range(size):
            weights[m] -= r.basis[m * size + i] * position[i]
        for k in range(m):
            weights[m] -= shape.rest.lower[m][k] * weights[k]
        weights[m] = weights[m] / shape.rest.lower[m][m] if shape.rest.lower[m][m] else 0.0
    add_forms(w, shape, weights, position)
    for i in range(size):
        length += position[i] * position[i]
    for i in range(size):
        position[i] *= v_lane(state[r.forms], lane) / sqrt(length)
    for m in range(r.forms):
        weights[m] = v_lane(state[m], lane)
    add_forms(w, shape, weights, position)
    for i in range(size):
        position[i] += r.centre[i]


cdef void add_forms(Walk* w, const Shape* shape, double* components, double* position) noexcept nogil:
    # Add the vector of the rest that has these components along the orthonormalised forms.
    cdef const Radial* r = radial_of(w)
    cdef int64_t size = w.model.size, i
    cdef int m, k
    for m in range(r.forms - 1, -1, -1):
        for k in range(m + 1, r.forms):
            components[m] -= shape.rest.lower[k][m] * components[k]
        components[m] = components[m] / shape.rest.lower[m][m] if shape.rest.lower[m][m] else 0.0
        for i in range(size):
            position[i] += components[m] * r.basis[m * size + i]
    for k in range(shape.chosen_count):
        position[shape.chosen[k]] = 0
