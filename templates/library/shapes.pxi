# The shape of a tree: its branches, its indices, and how its branchings are shared out. No lane is touched here.

cdef double SHAPE_BITS = 1e-10  # cut narrower than this, a uniform number has too few bits left

cdef enum:                  # kinds of node; a FACTOR is a weight of its parent's branch
    BRANCHING, FACTOR, END
cdef enum:
    MOST_CHOSEN = 63        # coordinates that a tree's leaves name: with the rest, one bit each
    MOST_AHEAD = 48         # normal numbers drawn at once: with the times, about the dimensions of the Sobol points
    MOST_FORMS = 4          # as in runtime/kernel/radial.py

cdef struct Node:
    int kind
    int parent
    const Row* row
    Leaf leaf
    const Branch* branch
    int number              # among the branchings whose time is drawn; or -1
    bint moves              # the path is moved on to it
    uint64_t reads          # the coordinates that the leaves from here on need, by their place in `chosen`
    # Once the paths have come this far. A path is moved on only when it is needed, so it is at x with `known` to go.
    const vec* left
    const vec* known
    const vec* x
    vec* spare
    int slots[MOST_SLOTS]

cdef struct Birth:          # of a node that is yet to be decided
    int parent
    int order

cdef struct Rest:           # the coordinates that are not chosen, where radial.pxi stands in for them
    vec start_square        # of the distance from the centre, and of the forms, over all the coordinates
    vec start_forms[MOST_FORMS]
    bint in_use
    double freedom          # directions at right angles to the forms and to the radius
    double lower[MOST_FORMS][MOST_FORMS]  # Cholesky's factor of the forms' inner products

cdef struct Shape:
    vec times[MOST_ORDERS]  # by branching: its time left, and before that its share of its parent's
    vec normals[MOST_AHEAD]
    Rest rest
    Node* nodes             # depth first; the first stands for the point asked for
    int count
    int branchings
    int ends                # nodes that reach the data
    double paces[MOST_ORDERS]  # the time left at a branching has the density r^(pace - 1), as the trees below it grow
    int last_branching
    Birth* waiting
    int waiting_count
    double factor           # the tree's constants
    quarters control        # the product of its leaves and factors, had each been its mean
    double uniform          # chooses the shape
    double width            # that `uniform` has been cut to
    int choices             # made by chance
    const Term* only_shape_of  # in this job, if none was: the shape then serves every block
    bint reused
    uint64_t ahead_key      # the stream whose blocks `normals` holds, and the first of them
    uint64_t ahead_block
    int chosen_count
    int chosen[MOST_CHOSEN]
    vec* jets               # for bridge.pxi


cdef inline size_t most_nodes(const Tables* t) noexcept nogil:
    return 2 + <size_t>t.orders * (t.most_children + 1)


cdef inline int choose(Walk* w, Shape* shape, const double* chances, int count) noexcept nogil:
    # One uniform number makes all of a tree's choices, so that blocks are spread evenly over the shapes.
    cdef int chosen = 0, half
    if shape.width < SHAPE_BITS:
        shape.uniform = stream_scalar(&w.stream)
        shape.width = 1
    cdef double target = min(shape.uniform, 1 - 1e-15) * chances[count - 1]  # the last may be rounded below 1
    while count > 1:
        half = count // 2
        chosen += half * (chances[chosen + half - 1] <= target)
        count -= half
    cdef double below = chances[chosen - 1] if chosen else 0.0
    cdef double chance = chances[chosen] - below, inverse = 1 / chance
    shape.uniform = (target - below) * inverse
    shape.width *= chance
    shape.choices += 1
    w.tree.scale *= inverse
    return chosen


cdef void share_out(Walk* w, Shape* shape, const int* child, int count, int order) noexcept nogil:
    # Split the branchings among the children, who then wait with the first on top.
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef double joint[MOST_ORDERS]
    cdef double chances[MOST_ORDERS]
    cdef const double* own
    cdef const double* others
    cdef Birth* birth
    cdef int k, n
    shape.waiting_count += count
    for k in range(count):
        birth = shape.waiting + shape.waiting_count - 1 - k
        birth.parent = shape.last_branching
        birth.order = order
        if k < count - 1 and order > 0:
            own = t.sizes + child[0] * t.orders
            child = next_child(child)
            others = t.sizes + child[0] * t.orders
            if k < count - 2:
                joint_sizes(t, child, count - 1 - k, order, joint)
                others = joint
            for n in range(order + 1):
                chances[n] = both(own[n], others[order - n])
            to_chances(chances, order + 1)
            birth.order = choose(w, shape, chances, order + 1)
        order -= birth.order


cdef inline Node* add_node(Shape* shape, int kind, int parent, const Row* row, const int* slots) noexcept nogil:
    cdef Node* node = shape.nodes + shape.count
    cdef int k
    shape.count += 1
    node.kind = kind
    node.moves = kind == END
    node.parent = parent
    node.row = row
    for k in range(row.slots):
        node.slots[k] = slots[k]
    return node


cdef int take_branch(Walk* w, const Row* row, Leaf written, const int* slots) noexcept nogil:
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef Shape* shape = <Shape*>w.own
    shape.waiting_count -= 1
    cdef Birth birth = shape.waiting[shape.waiting_count]
    if birth.order == 0:
        add_node(shape, END, birth.parent, row, slots).leaf = written
        shape.ends += 1
        shape.control *= w.means[(row - t.rows) * t.orders]
        return -1

    cdef const double* chances = t.chances + <int64_t>birth.order * t.branch_count + row.first_branch
    cdef int chosen = choose(w, shape, chances, row.branch_count) if row.branch_count > 1 else 0
    cdef const Branch* branch = &t.branches[row.first_branch + chosen]
    if branch.opened:
        w.tree.scale *= ways_to_open(w, row.slots, branch.opened)
        shape.factor *= draw_indices(w, row, branch, slots)
    shape.last_branching = shape.count
    cdef Node* node = add_node(shape, BRANCHING, birth.parent, row, slots)
    node.branch = branch
    node.moves = branch.subtrees > 1 or branch.weighted or w.model.settings[HERMITE_STEPS] or w.model.generators > 1
    node.number = -1
    # If only a leaf follows, on the same path, the time of the branching changes nothing, and is not drawn.
    if node.moves or birth.order > 1 or w.model.gaussian[row.generator].growth != 0 or w.model.settings[BRIDGED]:
        node.number = shape.branchings
        shape.paces[node.number] = max(birth.order * w.model.settings[PACE], 1.0 if row.code[1] else 0.5)
        shape.branchings += 1
    shape.control *= 1.0 / birth.order
    cdef const int* child = branch.children
    cdef int k
    for k in range(branch.factors):
        child = next_child(child)
    share_out(w, shape, child, branch.subtrees, birth.order - 1)
    return chosen


cdef void take_factor(Walk* w, const Row* row, Leaf written, const int* slots) noexcept nogil:
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef Shape* shape = <Shape*>w.own
    shape.control *= w.means[(row - t.rows) * t.orders]
    if row.kind == CONSTANT:
        shape.factor *= constant_of(w, row, slots)
    else:
        add_node(shape, FACTOR, shape.last_branching, row, slots).leaf = written


cdef inline void draw_shape(Walk* w, Shape* shape, const Row* row, const int* slots, int order) noexcept nogil:
    shape.count = shape.waiting_count = 1
    shape.branchings = shape.ends = shape.choices = 0
    shape.waiting[0].parent = 0
    shape.waiting[0].order = order
    w.tree.scale = shape.factor = shape.width = 1
    shape.control = in_each_quarter(1)
    if order:
        shape.uniform = stream_shape(&w.stream)
    grow(w, row, slots)
