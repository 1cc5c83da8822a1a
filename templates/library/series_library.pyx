# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
#
# The series: trees with a given number of branchings. The lanes share one shape, which is drawn first. Its paths and
# leaves follow, and only the coordinates that those leaves read are moved.

cdef extern from *:
    "#define KT_LANES 32"

cdef enum:
    QUASI = 1  # scrambled Sobol points, or independent ones

include "walk.pxi"
include "leaves.pxi"
include "steps.pxi"
include "kernel.pxi"
include "tables.pxi"
include "tallies.pxi"
include "chances.pxi"
include "shapes.pxi"
include "radial.pxi"
include "paths.pxi"
include "bridge.pxi"

cdef enum:                  # settings
    ROUGH, HERMITE_STEPS, PACE, CONTROLLED, BRIDGED, SPARSE

cdef double LEANING = 0.7   # two leaves share about half of their way, and so the root of that of their spread


cdef inline void start_from(Walk* w, const vec* x) noexcept nogil:
    cdef Shape* shape = <Shape*>w.own
    cdef const Tables* t = <const Tables*>w.model.tables
    shape.only_shape_of = NULL
    shape.reused = False
    shape.nodes = <Node*>(shape + 1)
    shape.waiting = <Birth*>(shape.nodes + most_nodes(t))
    shape.jets = <vec*>aligned(<size_t>(shape.waiting + most_nodes(t)))
    if t.radial != NULL:
        project_start(w, <const Radial*>t.radial, &shape.rest, x)


cdef inline void follow_shape(Walk* w, Shape* shape, const vec* left, const vec* x, vec* spare) noexcept nogil:
    # Leaves the tree's value in `product`.
    set_to(&w.product, w.tree.scale * shape.factor)
    if shape.branchings and w.model.settings[BRIDGED]:
        follow_path(w, shape, left, x, spare)
    else:
        follow_paths(w, shape, left, x, spare)


cdef inline void sample(
    Walk* w, const Term* term, int order, const vec* left, const vec* x, vec* spare, vec* out
) noexcept nogil:
    # `out` is the walk's `product`.
    cdef const Tables* t = <const Tables*>w.model.tables
    cdef Shape* shape = <Shape*>w.own
    cdef double power = 1
    cdef int k
    if t.sizes[term.row * t.orders + order] == 0:
        set_to(out, 0)
        return
    shape.reused = shape.only_shape_of == term
    if not shape.reused:
        draw_shape(w, shape, &t.rows[term.row], term.slots, order)
        shape.only_shape_of = term if shape.choices == 0 and w.slots_drawn == 0 else NULL
        shape.ahead_key = ~w.key
    follow_shape(w, shape, left, x, spare)
    # Much of the noise lies in which shape is drawn, and in the weight of the widened step. The tree with its leaves
    # held at their means has that noise alone, and its mean is known. Order 0 finds a level of its own.
    if order and w.model.settings[CONTROLLED] and not w.model.settings[BRIDGED]:
        for k in range(order):
            power *= v_lane(left[0], 0)
        w.control = power * w.tree.scale * mean_of_quarters(shape.control)
        w.control_mean = power * mean_of_quarters(w.means[term.row * t.orders + order])


cdef quarters means_by_quarter(Walk* w, const Row* row, const vec* value) noexcept nogil:
    # The leaves of a tree share a part of their path, so they vary together. The control does the same: it is the mean
    # of four products, in each of which every leaf leans toward one quarter of the pilot's first normal number.
    cdef double mean = v_sum(value[0]) / KT_LANES, share = LEANING * QUARTERS / KT_LANES
    cdef quarters found = in_each_quarter(mean)
    cdef vec first
    cdef int lane
    if row.kind == CONSTANT or row.kind == WEIGHT or w.model.settings[SPARSE]:  # they do not start with the same step
        return found
    seek(w, w.block)
    first = stream_uniform(&w.stream)
    for lane in range(KT_LANES):
        (<double*>&found)[<int>(QUARTERS * v_lane(first, lane))] += share * (v_lane(value[0], lane) - mean)
    return found


cdef void measure_row(Walk* w, int number, const vec* left, const vec* x, vec* spare) noexcept nogil:
    # The mean of a leaf, by a pilot. The pilot that all targets share also sets its size.
    cdef Tables* t = <Tables*>w.model.tables
    cdef const Row* row = &t.rows[number]
    cdef int slots[MOST_SLOTS]
    cdef int draws = 1 if not row.slots else 4 if t.draws == NULL else 16, draw
    cdef double size = 0
    cdef quarters means = in_each_quarter(0)
    cdef vec value, later
    if ways_to_open(w, 0, row.slots) == 0:
        return
    for draw in range(draws):
        seek(w, draw)
        open_slots(w, slots, 0, row.slots)
        if row.kind == CONSTANT:
            value = splat(constant_of(w, row, slots))
        elif row.kind == WEIGHT:
            later = left[0] * stream_uniform(&w.stream)
            value = left[0] - later
            step(w, gaussian_of(w, 0), x, &value, spare)
            leaf(w, row.code, row.leaf, row.leaf_cost, slots, spare, &later, &value)
        else:
            w.weight = splat(1)
            draw_shape(w, <Shape*>w.own, row, slots, 0)
            follow_shape(w, <Shape*>w.own, left, x, spare)
            value = w.weight * w.product
        size += v_sum(value * value) / (draws * KT_LANES)
        means += means_by_quarter(w, row, &value) * (1.0 / draws)
    w.means[number * t.orders] = means if isfinite(size) else in_each_quarter(0)
    size = sqrt(size) if isfinite(size) else 1.0
    if w.means == t.means and (size > 0 or row.kind != CONSTANT or row.slots):
        t.sizes[number * t.orders] = max(size, TINY)


cdef class SeriesKernel(TableKernel):
    cdef Radial radial

    cdef size_t own_bytes(self):
        cdef size_t jets = (2 * LARGEST_JET + 1) * sizeof(vec) if self.model.settings[BRIDGED] else 0
        return sizeof(Shape) + most_nodes(&self.tables) * (sizeof(Node) + sizeof(Birth)) + jets

    def run(self, *arguments):
        return run_jobs(self, *arguments)

    def draw_by(self, draws, double typical):
        """Give the coordinates these cumulative chances."""
        self.tables.draws = <const double*>self.held(draws)
        self.tables.typical = typical

    def use_symmetry(self, radial):
        """`radial` is a `runtime.kernel.radial.Radial`."""
        cdef Radial* r = &self.radial
        r.forms = len(radial.basis)
        r.centre = <const double*>self.array(radial, "centre")
        r.basis = <const double*>self.array(radial, "basis")
        r.roots = <const double*>self.array(radial, "roots")
        r.drifts = <const double*>self.array(radial, "drifts")
        r.squares = <const double*>self.array(radial, "squares")
        r.slopes = <const double*>self.array(radial, "slopes")
        r.levels = <const double*>self.array(radial, "levels")
        r.totals = <const double*>self.array(radial, "totals")
        self.tables.radial = r
        self.model.stride = self.model.size + r.forms + 1
        self.model.weighted = True

    def measure(self, scratch, uint64_t seed, places, int first, int last, means):
        """Find these rows' leaves around the places: their sizes and means, or only `means` if that is given."""
        cdef Walk* w = self.begin(scratch)
        cdef const double* start = <const double*>address(places)
        cdef int64_t count = len(places)
        cdef int number
        if means is not None:
            w.means = <quarters*>address(means)
        with nogil:
            load_start(w, start, count)
            start_from(w, w.stack)
            open_stream(w, seed)
            for number in range(first, last):
                if not w.halted:
                    measure_row(w, number, &w.left, w.stack, w.stack + self.model.stride)
        return self.end(w)

    def weigh(self, scratch, int order, double left, means):
        """Go on to trees of `order` branchings: their chances and means, or only `means` if that is given."""
        cdef Walk* w = self.begin(scratch)
        cdef int number, below
        if means is not None:
            w.means = <quarters*>address(means)
        with nogil:
            for number in range(self.tables.row_count - 1, -1, -1):
                below = order - self.tables.rows[number].generation
                if below > 0:
                    average_row(w, number, below)
                    if w.means == self.tables.means:
                        weigh_row(w, number, below, left)

    def size(self, int row, int order):
        """By the pilot, about that of a tree in unit time; 0 if there is no such tree."""
        return self.tables.sizes[row * self.tables.orders + order]


KERNEL = SeriesKernel
