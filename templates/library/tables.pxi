# The mechanism as tables. They give every branch its chance, and stand in for the codes that the source does not hold.
# They start with the counts of rows and branches, and a checksum of the source's codes.
# A row is: kind, generator, generation, slots, branches, its place in CODES, length of its code, code...
# A branch is: coefficient, slots opened, count, axes on the step..., factors, subtrees, then for each: row, count,
# slots... An axis below 0 is a slot: a coordinate chosen when the tree is sampled.
#
# A method defines `take_branch`, which decides a node and gives its branch or -1, and `take_factor`.

cdef enum:
    UNKNOWN, PART, WEIGHT, CONSTANT
cdef enum:
    MOST_ORDERS = 65

cdef uint64_t TURNS[4]  # the golden ratio and the roots of 2, 3 and 7, in 64 bits of a turn
TURNS[:] = [0x9E3779B97F4A7C15ULL, 0x6A09E667F3BCC909ULL, 0xBB67AE8584CAA73BULL, 0xA54FF53A5F1D36F1ULL]

cdef struct Branch:
    double coefficient
    int opened
    int on_step_count
    const int* on_step
    int factors             # constants and weights, which are evaluated on the spot
    int subtrees
    const int* children
    bint weighted           # some factor depends on the position

cdef struct Row:
    int kind
    int generator
    int generation
    int slots
    int first_branch
    int branch_count
    int in_source           # its place in the source's CODES, or -1
    int code_length
    const int* code
    void* function          # of the source, if that holds its branches
    Leaf leaf
    double leaf_cost        # 0 if the source does not write the leaf out

cdef struct Tables:
    int row_count
    int branch_count
    int depth               # rows of this generation have no branches listed
    int orders              # the length of a row of `sizes`
    int first_constant      # theirs follow the module's
    int fixed_count
    const int* fixed        # the coordinates that no slot stands for
    const double* draws     # the cumulative chances of the coordinates that a slot draws; NULL if they are even
    double typical          # with those, about how many coordinates count
    Row* rows
    Branch* branches
    int* row_of             # by place in the source's CODES
    int most_children       # of a branch
    double* sizes           # [row, order]
    quarters* means         # [row, order]
    double* chances         # [order, branch], cumulative within a row
    void* radial            # the series' `Radial`, if the problem has that symmetry


cdef inline const int* next_child(const int* child) noexcept nogil:
    return child + 2 + child[1]


cdef void read_tables(Tables* t, const double* numbers, const int* words) noexcept nogil:
    cdef int64_t at = 3
    cdef int number, k, m, read = 0
    cdef Row* row
    cdef Branch* branch
    cdef const int* child
    for number in range(t.row_count):
        row = &t.rows[number]
        row.kind = words[at]
        row.generator = words[at + 1]
        row.generation = words[at + 2]
        row.slots = words[at + 3]
        row.branch_count = words[at + 4]
        row.first_branch = read
        row.in_source = words[at + 5]
        row.code_length = words[at + 6]
        row.code = words + at + 7
        at += 7 + row.code_length
        for k in range(row.branch_count):
            branch = &t.branches[read]
            read += 1
            branch.coefficient = numbers[at]
            branch.opened = words[at + 1]
            branch.on_step_count = words[at + 2]
            branch.on_step = words + at + 3
            at += 3 + branch.on_step_count
            branch.factors = words[at]
            branch.subtrees = words[at + 1]
            branch.children = words + at + 2
            t.most_children = max(t.most_children, branch.factors + branch.subtrees)
            at += 2
            for m in range(branch.factors + branch.subtrees):
                at += 2 + words[at + 1]
    for k in range(read):
        child = t.branches[k].children
        for m in range(t.branches[k].factors):
            t.branches[k].weighted |= t.rows[child[0]].kind == WEIGHT
            child = next_child(child)


cdef double ways_to_open(Walk* w, int used, int opened) noexcept nogil:
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef double ways = 1, most = w.place.dim if t.draws == NULL else t.typical
    cdef int k
    for k in range(opened):
        ways *= min(<double>max(w.place.dim - t.fixed_count - used - k, 0), most)
    return ways


cdef inline uint64_t spread_evenly(Walk* w) noexcept nogil:
    # The block's next uniform 64 bits. Over the blocks they step round a circle, and so meet all coordinates in turn.
    w.slots_drawn += 1
    if not QUASI or w.slots_drawn > 4:
        return stream_mix(stream_mix(w.key, w.slots_drawn), w.block)
    return stream_mix(w.key, w.slots_drawn) + w.block * TURNS[w.slots_drawn - 1]


cdef int draw_coordinate(Walk* w, const double* draws) noexcept nogil:
    cdef uint64_t bits = spread_evenly(w) >> 32
    cdef int low = 0, high = w.place.dim - 1, middle
    if draws == NULL:
        return <int>(bits * <uint64_t>w.place.dim >> 32)
    while low < high:
        middle = (low + high) // 2
        if draws[middle] * 4294967296.0 > bits:
            high = middle
        else:
            low = middle + 1
    return low


cdef inline double chance_of(const double* draws, int axis) noexcept nogil:
    return draws[axis] - (draws[axis - 1] if axis else 0.0)


cdef double open_slots(Walk* w, int* slots, int used, int opened) noexcept nogil:
    # Each new slot gets a coordinate that is not taken. There must be one: see `ways_to_open`.
    # With uneven chances, gives the factor that those ways are off by.
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef int k, other
    cdef bint taken
    cdef double weight = 1, free
    while opened > 0:
        slots[used] = draw_coordinate(w, t.draws)
        taken = False
        free = 1
        for k in range(used + t.fixed_count):
            other = slots[k] if k < used else t.fixed[k - used]
            taken |= other == slots[used]
            if t.draws != NULL:
                free -= chance_of(t.draws, other)
        if not taken:
            if t.draws != NULL:
                weight *= free / (chance_of(t.draws, slots[used]) * ways_to_open(w, used, 1))
            used += 1
            opened -= 1
    return weight


cdef inline void hand_slots(const int* child, const int* slots, int* handed) noexcept nogil:
    cdef int k
    for k in range(child[1]):
        handed[k] = axis_of(child[2 + k], slots)


cdef double draw_indices(Walk* w, const Row* row, const Branch* branch, const int* given) noexcept nogil:
    # Fill the tree's `opened`. Gives what `open_slots` does.
    cdef int slots[MOST_SLOTS]
    cdef int k
    for k in range(row.slots):
        slots[k] = given[k]
    cdef double weight = open_slots(w, slots, row.slots, branch.opened)
    for k in range(branch.opened):
        w.tree.opened[k] = slots[row.slots + k]
    return weight


cdef inline double constant_of(Walk* w, const Row* row, const int* slots) noexcept nogil:
    cdef int first = (<const Tables*>w.model.tables).first_constant
    return constant(w, first + row.code[0], row.code + 2, row.code[1], slots)


cdef void walk_row(Walk* w, const Row* row, const int* given) noexcept nogil:
    # What a code's function in the source does, read from the tables.
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef int k = take_branch(w, row, row.leaf, given)
    if k < 0:
        return
    cdef const Branch* branch = &t.branches[row.first_branch + k]
    cdef const int* child = branch.children
    cdef int slots[MOST_SLOTS]
    cdef int handed[MOST_SLOTS]
    for k in range(row.slots + branch.opened):
        slots[k] = given[k] if k < row.slots else w.tree.opened[k - row.slots]
    w.tree.scale *= branch.coefficient
    for k in range(branch.factors + branch.subtrees):
        hand_slots(child, slots, handed)
        if k < branch.factors:
            take_factor(w, &t.rows[child[0]], t.rows[child[0]].leaf, handed)
        else:
            grow(w, &t.rows[child[0]], handed)
        child = next_child(child)


cdef inline void grow(Walk* w, const Row* row, const int* s) noexcept nogil:
    # A code's function takes its indices one by one. MOST_INDICES of compiler/codegen/source_tables.py is the most.
    if row.function == NULL:
        walk_row(w, row, s)
    elif row.slots == 0:
        (<void (*)(Tree*) noexcept nogil>row.function)(&w.tree)
    elif row.slots == 1:
        (<void (*)(Tree*, int) noexcept nogil>row.function)(&w.tree, s[0])
    elif row.slots == 2:
        (<void (*)(Tree*, int, int) noexcept nogil>row.function)(&w.tree, s[0], s[1])
    elif row.slots == 3:
        (<void (*)(Tree*, int, int, int) noexcept nogil>row.function)(&w.tree, s[0], s[1], s[2])
    else:
        (<void (*)(Tree*, int, int, int, int) noexcept nogil>row.function)(&w.tree, s[0], s[1], s[2], s[3])


# ---- What the source's functions call -------------------------------------------------------------------------------

cdef inline const Row* row_in_source(Tree* tree, int number) noexcept nogil:
    cdef const Tables* t = <const Tables*>(<Walk*>tree).model.tables
    return &t.rows[t.row_of[number]]


cdef int on_branch_or_leaf(Tree* tree, int number, Leaf written, const int* slots) noexcept nogil:
    return take_branch(<Walk*>tree, row_in_source(tree, number), written, slots)


cdef void on_factor(Tree* tree, int number, Leaf written, const int* slots) noexcept nogil:
    take_factor(<Walk*>tree, row_in_source(tree, number), written, slots)


cdef void on_from_tables(Tree* tree, int number, const int* slots) noexcept nogil:
    walk_row(<Walk*>tree, row_in_source(tree, number), slots)


cdef class TableKernel(Kernel):
    cdef Tables tables

    def attach(self, setting, bytes codes, bytes leaves):
        """`codes` and `leaves` are the addresses of the source's functions; where one is empty, the tables do all."""
        cdef Tables* t = &self.tables
        cdef const int* words = <const int*>self.array(setting.tables, "words")
        cdef const double* leaf_costs = <const double*>self.array(setting, "leaf_costs")
        cdef dict leaf_of = setting.program.leaves
        cdef Row* row
        cdef int k, place
        t.row_count = words[0]
        t.branch_count = words[1]
        t.depth = <int>number(setting.tables, "depth")
        t.orders = <int>number(setting, "orders") + 1
        t.first_constant = <int>number(setting.constants, "first_of_tables")
        t.fixed_count = len(setting.fixed)
        t.fixed = <const int*>self.array(setting, "fixed")
        t.rows = <Row*>self.zeros(t.row_count * sizeof(Row))
        t.branches = <Branch*>self.zeros(t.branch_count * sizeof(Branch))
        t.row_of = <int*>self.zeros(len(codes) // sizeof(void*) * sizeof(int))
        t.sizes = <double*>self.zeros(<size_t>t.row_count * t.orders * sizeof(double))
        t.means = <quarters*>self.zeros(<size_t>t.row_count * t.orders * sizeof(quarters))
        t.chances = <double*>self.zeros(<size_t>t.branch_count * t.orders * sizeof(double))
        read_tables(t, <const double*>self.array(setting.tables, "program"), words)
        for k in range(t.row_count):
            row = &t.rows[k]
            if len(codes) and row.in_source >= 0:
                t.row_of[row.in_source] = k
                row.function = (<void**><char*>codes)[row.in_source]
            place = leaf_of.get((<const char*>row.code)[: row.code_length * sizeof(int)], -1)
            if row.kind != CONSTANT and place >= 0:
                row.leaf_cost = leaf_costs[place]
                if len(leaves):
                    row.leaf = (<Leaf*><char*>leaves)[place]
        self.model.tables = t

    cdef Walk* begin(self, object scratch) except NULL:
        cdef Walk* w = Kernel.begin(self, scratch)
        w.means = self.tables.means
        w.tree.branch_or_leaf = on_branch_or_leaf
        w.tree.factor = on_factor
        w.tree.from_tables = on_from_tables
        return w
