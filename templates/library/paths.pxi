# The times, steps and leaves of a tree whose shape is known.

cdef uint64_t THE_REST = <uint64_t>1 << <int>MOST_CHOSEN  # in `Node.reads`: the coordinates that are not chosen


cdef void draw_shares(Walk* w, Shape* shape) noexcept nogil:
    # Of each branching, the share of its parent's time that is left. `place_branching` completes the weight.
    cdef vec chances, logarithm
    cdef vec* share
    cdef double pace
    cdef int k
    stream_uniforms(&w.stream, shape.times, shape.branchings)
    set_to(&chances, 1)
    for k in range(shape.branchings):
        share, pace = shape.times + k, shape.paces[k]
        multiply_by(&chances, share)
        set_scaled(&chances, &chances, pace)
        if pace == 2 or pace == 4:
            set_root(share, share)
            if pace == 4:
                set_root(share, share)
        elif pace != 1:
            set_log(&logarithm, share)
            set_scaled(&logarithm, &logarithm, 1 / pace)
            set_exp(share, &logarithm)
    divide_by(&w.product, &chances)
    w.work += 2 * DRAW * shape.branchings


cdef inline void place_branching(Walk* w, Shape* shape, Node* node, const vec* left) noexcept nogil:
    node.left = left
    if node.number >= 0:
        node.left = shape.times + node.number
        multiply_by(shape.times + node.number, left)
    multiply_by(&w.product, node.left)


cdef void weigh_by_hermite(Walk* w, const Node* node, const vec* left, const vec* span, const vec* x) noexcept nogil:
    # Of each derivative, the step takes the share that its time has of all that is left; the children take the rest.
    cdef const Branch* branch = node.branch
    cdef vec share = span[0] / left[0]
    cdef vec weight
    cdef int k
    for k in range(node.row.code[1]):
        if k < branch.on_step_count:
            w.product = w.product * share
        else:
            w.product = w.product * (1.0 - share)
    if branch.on_step_count:
        hermite(w, gaussian_of(w, node.row.code[0]), branch.on_step, branch.on_step_count, node.slots, x, node.x, span, &weight)
        w.product = w.product * weight


cdef inline uint64_t bit_of(Shape* shape, int axis) noexcept nogil:
    cdef int k
    for k in range(shape.chosen_count):
        if shape.chosen[k] == axis:
            return <uint64_t>1 << k
    if shape.chosen_count == MOST_CHOSEN:
        return THE_REST
    shape.chosen[shape.chosen_count] = axis
    shape.chosen_count += 1
    return <uint64_t>1 << (shape.chosen_count - 1)


cdef void find_reads(Walk* w, Shape* shape) noexcept nogil:
    cdef Node* node
    cdef uint64_t named = 0
    cdef int n, k
    shape.chosen_count = 0
    for k in range(w.model.named_count):
        named |= bit_of(shape, w.model.named[k])
    shape.nodes[0].reads = 0
    for n in range(1, shape.count):
        node = shape.nodes + n
        node.reads = 0
        if node.kind != BRANCHING:
            node.reads = named | (THE_REST if reads_others(w.model, node.row.code) else 0)
            for k in range(node.row.slots):
                node.reads |= bit_of(shape, node.slots[k])
    for n in range(shape.count - 1, 0, -1):
        shape.nodes[shape.nodes[n].parent].reads |= shape.nodes[n].reads


cdef inline bint moves_all(Walk* w, const Shape* shape, uint64_t reads) noexcept nogil:
    return not w.model.settings[SPARSE] or (reads & THE_REST and not shape.rest.in_use)


cdef inline void draw_ahead(Walk* w, Shape* shape) noexcept nogil:
    # One number after another, each would wait for the last to come out of the processor's pipeline.
    cdef const Node* node
    cdef int64_t count = 0
    cdef int n, k
    for n in range(1, shape.count):
        node = shape.nodes + n
        if moves_all(w, shape, node.reads):
            count += node.moves * w.model.gaussian[node.row.generator].noises
        elif node.moves and node.reads & THE_REST:
            count += shape.chosen_count + radial_of(w).forms + 2
        elif node.moves:
            for k in range(shape.chosen_count):
                count += node.reads >> k & 1
    if shape.reused and shape.branchings == 0 and 0 < 2 * count <= KT_BATCH:
        # These are all the numbers that any block takes, so the next blocks' are drawn with them.
        if shape.ahead_key != w.key or w.block - shape.ahead_block >= KT_BATCH // <int>count:
            shape.ahead_key, shape.ahead_block = w.key, w.block
            stream_normals_of_blocks(&w.stream, w.block, shape.normals, <int>count)
        w.drawn = shape.normals + (w.block - shape.ahead_block) * count
    elif count <= MOST_AHEAD:
        stream_normals(&w.stream, shape.normals, <int>count)
        w.drawn = shape.normals


cdef inline void move(
    Walk* w, Shape* shape, const Gaussian* g, uint64_t reads, const vec* x, const vec* span, vec* to
) noexcept nogil:
    cdef int axes[MOST_CHOSEN]
    cdef int count = 0, k
    if moves_all(w, shape, reads):
        step(w, g, x, span, to)
        return
    for k in range(shape.chosen_count):
        if reads & THE_REST or reads >> k & 1:
            axes[count] = shape.chosen[k]
            count += 1
    step_along(w, g, axes, count, count, x, span, to)
    if reads & THE_REST:
        step_rest(w, &shape.rest, g, x + w.model.size, span, to + w.model.size)


cdef void leaf_of(Walk* w, Shape* shape, const Node* node, const vec* x, const vec* left, vec* out) noexcept nogil:
    cdef const Row* row = node.row
    go_to(w, x, left)
    if w.model.indexed:
        claim_axes(w, row.code, node.slots)
        if shape.rest.in_use and node.reads & THE_REST:
            sum_rest(w, shape, x)
        else:
            sum_others(w, row.code)
    if not leaf_here(w, row.code, node.leaf, row.leaf_cost, node.slots, out) and w.fault[0] == 0:
        note_fault(w, row.code[0], out)
        if w.model.settings[SPARSE]:
            complete_fault(w, shape, node.reads, x, first_not_finite(out))


cdef inline bint is_worth_mirroring(Walk* w, const Row* row, const Gaussian* g) noexcept nogil:
    # It about halves the variance, so the leaf must not cost much more than its step.
    return not w.model.settings[SPARSE] and 0 < row.leaf_cost <= 2 * DRAW * g.noises


cdef inline void average_with_mirror(
    Walk* w, Shape* shape, const Node* node, const Gaussian* g, const Node* parent, vec* value
) noexcept nogil:
    # The opposite step cancels the leaf's slope. In a product of leaves, quasi-random points would not.
    cdef vec opposite
    cdef int i
    for i in range(w.model.size):
        reflect(parent.spare + i, parent.x + i, parent.known, g.generator.drift[i])
    leaf_of(w, shape, node, parent.spare, NULL, &opposite)
    average_with(value, &opposite)
    w.work += 1 + 0.5 * w.model.size


cdef void complete_fault(Walk* w, const Shape* shape, uint64_t reads, const vec* x, int lane) noexcept nogil:
    # A fault is reported at a whole position. Coordinates that were not drawn keep their starting values.
    cdef double* position = w.fault + 3 + w.model.unknowns
    cdef int k
    if reads & THE_REST and not shape.rest.in_use:
        return
    for k in range(w.model.size):
        position[k] = v_lane(w.stack[k], lane)
    if reads & THE_REST:
        place_rest(w, shape, x + w.model.size, lane, position)
    for k in range(shape.chosen_count):
        if reads & THE_REST or reads >> k & 1:
            position[shape.chosen[k]] = v_lane(x[shape.chosen[k]], lane)


cdef inline void follow_paths(Walk* w, Shape* shape, const vec* left, const vec* x, vec* spare) noexcept nogil:
    cdef bint on_steps = w.model.settings[HERMITE_STEPS] != 0, grows = False
    cdef const Gaussian* g
    cdef Node* node = shape.nodes
    cdef const Node* parent
    cdef vec span, value, growth
    cdef int n
    node.left = node.known = left
    node.x = x
    node.spare = spare
    shape.rest.in_use = False
    if w.model.settings[SPARSE]:
        find_reads(w, shape)
        if node.reads & THE_REST and (<const Tables*>w.model.tables).radial != NULL:
            start_rest(w, shape, <vec*>x)
    draw_ahead(w, shape)
    if shape.branchings:
        draw_shares(w, shape)
    for n in range(1, shape.count):
        node = shape.nodes + n
        parent = shape.nodes + node.parent
        if node.kind == FACTOR:
            leaf_of(w, shape, node, parent.x, parent.left, &value)
            multiply_by(&w.product, &value)
            continue
        g = &w.model.gaussian[node.row.generator]
        if g.growth != 0 and not grows:
            grows = True
            set_to(&growth, 0)
        if node.kind == END:
            if g.growth != 0:
                add_scaled(&growth, parent.left, g.growth)
            if w.model.settings[ROUGH]:
                across_step(
                    w, g, node.row.code + 2, node.row.code[1], node.slots, parent.x, parent.known, parent.spare,
                    data_at, node.row.code, &value,
                )
            else:
                move(w, shape, g, node.reads, parent.x, parent.known, parent.spare)
                leaf_of(w, shape, node, parent.spare, NULL, &value)
                if shape.ends > 1 and is_worth_mirroring(w, node.row, g):
                    average_with_mirror(w, shape, node, g, parent, &value)
            multiply_by(&w.product, &value)
            continue
        place_branching(w, shape, node, parent.left)
        node.known, node.x, node.spare = parent.known, parent.x, parent.spare
        if g.growth != 0:
            set_difference(&span, parent.left, node.left)
            add_scaled(&growth, &span, g.growth)
        if node.moves:
            set_difference(&span, parent.known, node.left)
            move(w, shape, g, node.reads, parent.x, &span, parent.spare)
            node.known, node.x, node.spare = node.left, parent.spare, parent.spare + w.model.stride
            if on_steps:
                weigh_by_hermite(w, node, parent.left, &span, parent.x)
    w.drawn = NULL
    if grows:
        set_exp(&value, &growth)
        multiply_by(&w.product, &value)
