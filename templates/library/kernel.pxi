# What Python calls. `runtime/kernel/setting.py` lays out the arrays.

cdef inline size_t aligned(size_t place) noexcept nogil:
    return (place + 63) & ~<size_t>63


cdef inline void* carve(size_t* cursor, size_t length) noexcept nogil:
    cdef size_t start = aligned(cursor[0])
    cursor[0] = start + length
    return <void*>start


cdef void load_lanes(Walk* w, const double* places, int64_t count, int64_t first, bint own_only) noexcept nogil:
    # A place is r, then the position. Lanes take places from `first` on, and start again when those run out.
    cdef int size = w.model.size, lane, i, k
    cdef const double* place[32]
    cdef vec* left = &w.left
    cdef vec* x = w.stack
    if count == 1:
        left[0] = splat(places[0])
        for i in range(size):
            set_to(x + i, places[1 + i])
        return
    for lane in range(KT_LANES):
        place[lane] = places + (first + lane if first + lane < count else (first + lane) % count) * (1 + size)
        (<double*>left)[lane] = place[lane][0]
    for k in range(w.own_count if own_only else size):
        i = w.own_axes[k] if own_only else k
        for lane in range(KT_LANES):
            (<double*>(x + i))[lane] = place[lane][1 + i]


cdef void load_start(Walk* w, const double* places, int64_t count) noexcept nogil:
    load_lanes(w, places, count, 0, False)
    set_root(&w.left_root, &w.left)


cdef void evaluate_places(
    Walk* w, const int* code, Leaf written, const int* slots, const double* places, int64_t count, double* out
) noexcept nogil:
    cdef bint own_only = w.model.indexed and not reads_others(w.model, code)
    cdef int64_t first = 0
    cdef vec value
    if own_only:
        claim_axes(w, code, slots)
    while first < count and not w.halted:
        load_lanes(w, places, count, first, own_only)
        leaf(w, code, written, w.model.bases[code[0]].value_cost, slots, w.stack, &w.left, &value)
        memcpy(out + first, &value, min(KT_LANES, count - first) * sizeof(double))
        first += KT_LANES


cdef void evaluate_line(
    Walk* w, const int* code, Leaf written, const int* slots, int axis, const double* offsets, int64_t count, double* out
) noexcept nogil:
    cdef double start = v_lane(w.stack[axis], 0)
    cdef int64_t first = 0
    cdef int lane
    cdef vec value
    go_to(w, w.stack, &w.left)
    if w.model.indexed:
        claim_axes(w, code, slots)
    while first < count and not w.halted:
        for lane in range(KT_LANES):
            (<double*>(w.stack + axis))[lane] = start + offsets[min(first + lane, count - 1)]
        if w.model.indexed and (first == 0 or not w.place.is_own[axis]):  # the others stay where they are
            sum_others(w, code)
        leaf_here(w, code, written, w.model.bases[code[0]].value_cost, slots, &value)
        memcpy(out + first, &value, min(KT_LANES, count - first) * sizeof(double))
        first += KT_LANES


cdef double number(record, name) except? -1:
    # Cython's own conversions are written out at each use, and would double the time that a library takes to build.
    return getattr(record, name)


cdef class Memory:
    """Zeros, whose pages cost nothing until they are written."""

    cdef void* start

    def __cinit__(self, size_t length):
        self.start = calloc(length + 1, 1)
        if self.start == NULL:
            raise MemoryError("no room for the mechanism's tables")

    def __dealloc__(self):
        free(self.start)


cdef class Kernel:
    """One setting of the method, on one generated module."""

    cdef Model model
    cdef int dim, register_count
    cdef int64_t levels, arena
    cdef const double** constants
    cdef const Leaf* leaves
    cdef list arrays

    def __init__(self, setting, size_t step, leaves, sums):
        """`step`, `leaves` and `sums` are the addresses of the source's functions."""
        cdef Model* m = &self.model
        cdef int k
        program = setting.program
        self.arrays = []
        self.dim = <int>number(setting, "dim")
        self.levels = <int64_t>number(setting, "levels")
        self.arena = <int64_t>number(setting, "arena")
        self.register_count = <int>number(program, "registers")
        m.size = m.stride = <int>number(setting, "size")
        m.unknowns = <int>number(setting, "unknowns")
        m.origin = number(setting, "origin")
        m.direction = number(setting, "direction")
        m.widening = number(setting, "widening")
        m.log_widening = log(m.widening)
        m.weighted = m.widening != 1
        m.settings = <const double*>self.array(setting, "options")
        m.step = <Stepper>step
        m.indexed = program.indexed
        m.named_count = len(program.named)
        m.named = <const int*>self.array(program, "named")
        m.sum_count = <int>number(program, "sum_count")
        m.numbers = <const double*>self.array(program, "numbers")
        m.program = <const int*>self.array(program, "words")
        m.every_axis = <int*>self.zeros(m.size * sizeof(int))
        for k in range(m.size):
            (<int*>m.every_axis)[k] = k
        self.leaves = <const Leaf*>self.held(leaves) if len(leaves) else NULL
        self.read_constants(setting.constants)
        self.read_gaussians(setting.steps)
        self.read_bases(setting.bases, leaves, sums)

    cdef void* held(self, array) except? NULL:
        self.arrays.append(array)
        return address(array)

    cdef void* array(self, record, name) except? NULL:
        return self.held(getattr(record, name))

    cdef void* zeros(self, size_t length) except NULL:
        cdef Memory memory = Memory(length)
        self.arrays.append(memory)
        return memory.start

    cdef read_constants(self, constants):
        cdef const double* first = <const double*>self.array(constants, "values")
        cdef const int64_t* offset = <const int64_t*>self.array(constants, "offsets")
        cdef int count = len(constants.offsets), k
        self.constants = <const double**>self.zeros(count * sizeof(double*))
        for k in range(count):
            self.constants[k] = first + offset[k]

    cdef read_gaussians(self, list steps):
        cdef Gaussian* g
        cdef int k
        self.model.generators = len(steps)
        self.model.gaussian = <Gaussian*>self.zeros(len(steps) * sizeof(Gaussian))
        for k in range(self.model.generators):
            g, step = &self.model.gaussian[k], steps[k]
            g.growth = number(step, "growth")
            g.diagonal = number(step, "diagonal") != 0
            g.precision = <const double*>self.array(step, "precision")
            g.generator.drift = <const double*>self.array(step, "drift")
            g.generator.root = <const double*>self.array(step, "root")
            g.generator.rank = <int>number(step, "rank")
            g.columns = <int>number(step, "columns")
            g.noises = len(step.live)
            g.live = <const int*>self.array(step, "live")

    cdef read_bases(self, bases, leaves, sums):
        # `bases` has a row for each, with the fields of `Base` in their order.
        cdef const double* row = <const double*>address(bases)
        cdef Base* base
        cdef int k
        self.model.bases = <Base*>self.zeros(len(bases) * sizeof(Base))
        for k in range(len(bases)):
            base = &self.model.bases[k]
            if len(leaves) and row[0] >= 0:
                base.value = (<Leaf*>address(leaves))[<int>row[0]]
            if row[1] >= 0:
                base.sums = (<Sums*>address(sums))[<int>row[1]]
            base.reads_others, base.first, base.last, base.result = <int>row[2], <int>row[3], <int>row[4], <int>row[5]
            base.value_cost, base.sums_cost, base.jet_cost = row[6], row[7], row[8]
            row += 9

    cdef size_t own_bytes(self):
        return 0

    cdef size_t lay_out(self, size_t cursor, Walk* w):
        # Give the walk its arrays from `cursor` on, and tell where they end.
        cdef size_t size = self.model.size
        w.own = carve(&cursor, self.own_bytes())
        w.registers = <Jet*>carve(&cursor, self.register_count * sizeof(Jet))
        w.own_axes = <int*>carve(&cursor, size * sizeof(int))
        w.place.is_own = <const char*>carve(&cursor, size)
        w.place.sums = <vec*>carve(&cursor, self.model.sum_count * sizeof(vec))
        w.normals = <vec*>carve(&cursor, self.model.stride * sizeof(vec))
        w.stack = <vec*>carve(&cursor, self.levels * self.model.stride * sizeof(vec))
        box_open(&w.box, <vec*>carve(&cursor, self.arena * sizeof(vec)), self.arena)
        return cursor

    def workspace(self):
        """The bytes that one thread needs."""
        cdef Walk w
        return self.lay_out(sizeof(Walk), &w) + 128

    cdef Walk* begin(self, object scratch) except NULL:
        cdef Walk* w = <Walk*>aligned(<size_t>address(scratch.memory))
        cdef int k
        self.lay_out(<size_t>(w + 1), w)
        w.model = &self.model
        w.place.dim = self.dim
        w.place.constants = self.constants
        w.place.values = NULL
        w.place.must_stop = must_stop
        w.data_time = splat(self.model.origin)
        memset(<char*>w.place.is_own, 0, self.model.size)
        w.own_count = 0
        for k in range(self.model.named_count):
            claim(w, self.model.named[k])
        w.widening = 1
        w.drawn = NULL
        w.work = 0
        w.next_check = 0
        w.deadline = clock_seconds() + <double>scratch.seconds
        w.stop = <const int*>address(scratch.stop)
        w.fault = <double*>address(scratch.fault)
        w.halted = False
        return w

    cdef object end(self, Walk* w):
        if w.box.overflow:
            raise MemoryError("a leaf outgrew its workspace")
        return not w.halted

    def evaluate(self, scratch, question, places, int axis, offsets, out):
        """One code of the data at many places; or, with `offsets` by place, on a line from each along `axis`.

        `question` is: the code's place in LEAVES or -1, the coordinate of that leaf's index, the code...
        """
        cdef Walk* w = self.begin(scratch)
        cdef const int* words = <const int*>address(question)
        cdef Leaf written = self.leaves[words[0]] if self.leaves != NULL and words[0] >= 0 else NULL
        cdef const double* start = <const double*>address(places)
        cdef double* along = NULL if offsets is None else <double*>address(offsets)
        cdef double* found = <double*>address(out)
        cdef int64_t count = len(places), length = 0 if offsets is None else len(out) // max(count, 1), k
        with nogil:
            if along == NULL:
                evaluate_places(w, words + 2, written, words + 1, start, count, found)
            for k in range(count if along != NULL else 0):
                load_lanes(w, start + k * (1 + self.model.size), 1, 0, False)
                evaluate_line(w, words + 2, written, words + 1, axis, along + k * length, length, found + k * length)
        return self.end(w)
