# The rows of one Newton step on u = known + step G(u): the Jacobian, and minus the residual.

cdef struct Local:  # one equation's generator, and the jets that it was taken at. All are by node.
    const double* rate
    const double* potential
    const double* drift[MOST_AXES]
    const double* variance[MOST_AXES]
    const double* covariances  # by two axes, then the node
    const double* couplings  # by unknown, then the node
    const double* value
    const double* slope[MOST_AXES]
    const double* curvature[MOST_AXES]
    double* viscosity[MOST_AXES]
    uint8_t* held  # at its known value


@final
cdef class Rows:
    """`linearise` comes first, and `set_equations` before the methods that replace some of its rows."""

    cdef Stencils mesh
    cdef public Matrix matrix
    cdef readonly int64_t outputs  # of the generator
    cdef const double* known  # what `set_equations` is working on
    cdef double step
    cdef double growths[2]  # by half
    cdef int64_t unknowns
    cdef Local* locals
    cdef uint8_t* bound  # by node: on the obstacle
    cdef list kept, generators

    def __init__(self, Stencils mesh, jets, int64_t unknowns):
        cdef int64_t count = mesh.count, k, a
        cdef Local* local
        self.mesh, self.unknowns, self.kept = mesh, unknowns, [jets]
        self.outputs = 2 + mesh.size + mesh.size * (mesh.size if mesh.mixed else 1) + self.unknowns
        self.locals = <Local*>new_entries(self.kept, self.unknowns, sizeof(Local))
        self.bound = <uint8_t*>new_entries(self.kept, count, 1)
        for k in range(self.unknowns):
            local = self.locals + k
            local.value = reals(jets, self.unknowns * mesh.jet_length * count) + k * mesh.jet_length * count
            local.held = <uint8_t*>new_entries(self.kept, count, 1)
            for a in range(mesh.size):
                local.slope[a] = local.value + (1 + a) * count
                local.curvature[a] = local.value + mesh.second(a, a) * count
                local.viscosity[a] = <double*>new_entries(self.kept, count, sizeof(double))

    def linearise(self, list generators):
        """By unknown: what the generated `generator` gives at the jets."""
        cdef int64_t count = self.mesh.count, size = self.mesh.size, k, a
        cdef Local* local
        if len(generators) != self.unknowns:
            raise ValueError("each unknown needs a generator")
        self.generators = generators
        for k in range(self.unknowns):
            local = self.locals + k
            local.rate = reals(generators[k], self.outputs * count)
            local.potential, local.covariances = local.rate + count, local.rate + (2 + size) * count
            local.couplings = local.rate + (self.outputs - self.unknowns) * count
            for a in range(size):
                local.drift[a] = local.rate + (2 + a) * count
                local.variance[a] = local.covariances + a * (size + 1 if self.mesh.mixed else 1) * count

    def hold_end(self, int64_t axis, int side, nodes, bint natural, bint always):
        """From now on: where the generator is not finite, or the drift carries the paths out."""
        cdef int64_t length = len(nodes), k, i, node, entry
        cdef const int64_t* on_end = integers(nodes, length)
        cdef Local* local
        cdef double total, outflow
        cdef bint is_open
        for k in range(self.unknowns):
            local = self.locals + k
            for i in range(length):
                node, total = on_end[i], 0
                for entry in range(self.outputs):
                    total += local.rate[entry * self.mesh.count + node]
                outflow = side * local.drift[axis][node] * self.mesh.places[axis][node].length
                is_open = not natural and (always or outflow > local.variance[axis][node])
                local.held[node] |= is_open or not isfinite(total)

    def choose_viscosity(self):
        """What upwinding would add, as far as the curvature is not smooth on the mesh."""
        cdef int64_t k, a, node
        cdef Local* local
        cdef const Place* place
        cdef const double* here
        cdef double lacking
        for k in range(self.unknowns):
            local = self.locals + k
            for a in range(self.mesh.size):
                for node in range(self.mesh.count):
                    place, here = self.mesh.places[a][node], local.curvature[a] + node
                    lacking = fabs(local.drift[a][node]) * place.length - larger(0, local.variance[a][node])
                    local.viscosity[a][node] = 0
                    if lacking > 0:
                        local.viscosity[a][node] = lacking / 2 * bend(place, here) / (bend_scale(place, here) + 1e-300)

    def set_equations(self, known, double step):
        self.known, self.step = reals(known, self.unknowns * self.mesh.count), step
        with nogil:
            self.mesh.partner.share(set_half, <void*>self)

    cdef void set_half(self, int half) noexcept nogil:
        cdef int64_t count = self.mesh.count, k, node
        cdef Local* local
        cdef double growth = 0, known
        for node in range(self.mesh.cuts[half], self.mesh.cuts[half + 1]):
            for k in range(self.unknowns):
                local, known = self.locals + k, self.known[k * count + node]
                growth = larger(growth, local.potential[node])
                if local.held[node]:
                    self.matrix.reset(node * self.unknowns + k, 1, known - local.value[node])
                else:
                    self.set_equation(local, node, node * self.unknowns + k, known, self.step)
        self.growths[half] = growth

    @property
    def growth(self):
        """The largest potential."""
        return max(self.growths[0], self.growths[1])

    cdef void set_equation(self, Local* local, int64_t node, int64_t row, double known, double step) noexcept nogil:
        cdef int64_t size = self.mesh.size, count = self.mesh.count, a, b, s, t
        cdef double* entries = self.matrix.entries + self.matrix.starts[row]
        cdef const uint16_t* term = self.matrix.places + row * self.matrix.terms
        cdef const Place* place
        cdef const Place* across
        cdef double rate = local.rate[node], drift, spread, factor
        for a in range(size):
            rate += local.viscosity[a][node] * local.curvature[a][node]
        self.matrix.reset(row, 1 - step * local.potential[node], known + step * rate - local.value[node])
        for a in range(size):
            place, drift = self.mesh.places[a][node], step * local.drift[a][node]
            spread = step * (larger(0, local.variance[a][node]) / 2 + local.viscosity[a][node])
            for s in range(3):
                entries[term[s]] -= drift * place.slope[s] + spread * place.curvature[s]
            term += 3
        for a in range(size if self.mesh.mixed else 0):
            for b in range(a + 1, size):
                place, across = self.mesh.places[a][node], self.mesh.places[b][node]
                for s in range(3):
                    factor = step * local.covariances[(a * size + b) * count + node] * place.slope[s]
                    for t in range(3):
                        entries[term[t]] -= factor * across.slope[t]
                    term += 3
        for s in range(self.unknowns if self.unknowns > 1 else 0):
            entries[term[s]] -= step * local.couplings[s * count + node]

    def set_shape(self, int64_t axis, nodes, weights, kept):
        """See `Shape` in runtime/guides/window_ends.py."""
        cdef int64_t length = len(nodes), k, i, s, row
        cdef const int64_t* on_end = integers(nodes, length)
        cdef const double* weight = reals(weights, self.unknowns * 3 * length)
        cdef const double* wanted = reals(kept, self.unknowns * length)
        cdef const Place* place
        cdef const double* here
        for k in range(self.unknowns):
            for i in range(length):
                row, place = on_end[i] * self.unknowns + k, self.mesh.places[axis][on_end[i]]
                here = self.locals[k].value + on_end[i]
                self.matrix.reset(row, 0, wanted[k * length + i])
                for s in range(3):
                    self.matrix.add(row, 3 * axis + s, weight[(3 * k + s) * length + i])
                    self.matrix.right[row] -= weight[(3 * k + s) * length + i] * here[place.offsets[s]]

    def set_face(self, int64_t k, int64_t axis, nodes, condition):
        """`condition` is what the generated function of that name gives at the nodes of a flat wall."""
        cdef int64_t length = len(nodes), size = self.mesh.size, i, a, s, node, row
        cdef const int64_t* on_wall = integers(nodes, length)
        cdef const double* value = reals(condition, 3 * size * length)
        cdef const double* by_value = value + size * length
        cdef const double* by_slopes = value + 2 * size * length
        cdef const Place* place
        cdef Local* local = self.locals + k
        cdef double scale, residual
        for i in range(length):
            node, row, place = on_wall[i], on_wall[i] * self.unknowns + k, self.mesh.places[axis][on_wall[i]]
            scale = 1 / (by_value[i] + by_slopes[axis * length + i] * place.slope[2 if place.offsets[0] else 0])
            residual = value[i] + by_value[i] * local.value[node]
            for a in range(size):
                residual += by_slopes[a * length + i] * local.slope[a][node]
            self.matrix.reset(row, scale * by_value[i], -scale * residual)
            for a in range(size):
                place = self.mesh.places[a][node]
                for s in range(3):
                    self.matrix.add(row, 3 * a + s, scale * by_slopes[a * length + i] * place.slope[s])

    def set_ghosts(self, ghosts):
        """Those that the matrix was made for."""
        cdef int64_t length = len(ghosts.nodes), terms = ghosts.neighbours.shape[2], k, i, at, row
        cdef const int64_t* nodes = integers(ghosts.nodes, length)
        cdef const int64_t* neighbours = integers(ghosts.neighbours, self.unknowns * length * terms)
        cdef const double* weights = reals(ghosts.weights, self.unknowns * length * terms)
        cdef const double* offsets = reals(ghosts.offsets, self.unknowns * length)
        cdef double* entries
        cdef double residual
        for k in range(self.unknowns):
            for i in range(length):
                row, residual = nodes[i] * self.unknowns + k, offsets[k * length + i] + self.locals[k].value[nodes[i]]
                entries = self.matrix.entries + self.matrix.starts[row]
                self.matrix.reset(row, 1, 0)
                for at in range((k * length + i) * terms, (k * length + i + 1) * terms):
                    entries[self.matrix.ghost_places[at]] += weights[at]
                    residual += weights[at] * self.locals[k].value[neighbours[at]]
                self.matrix.right[row] = -residual

    def bind(self, int side, obstacle):
        """Howard's choice: a node is put on the obstacle if that moves it farther than the equation would.

        Returns whether those are the nodes of the last call."""
        cdef const double* height = reals(obstacle, self.mesh.count)
        cdef int64_t node
        cdef double gap
        cdef bint binds, same = True
        for node in range(self.mesh.count):
            gap = height[node] - self.locals.value[node]
            binds = side * gap > side * self.matrix.right[node * self.unknowns]
            same, self.bound[node] = same and binds == self.bound[node], binds
            if binds:
                self.matrix.reset(node * self.unknowns, 1, gap)
        return same

    def is_met(self, known, double share):
        """Whether every residual is below this share of the largest change from the known values."""
        cdef int64_t count = self.mesh.count, k, i
        cdef const double* start = reals(known, self.unknowns * count)
        cdef double change = 0
        for k in range(self.unknowns):
            for i in range(count):
                change = larger(change, fabs(self.locals[k].value[i] - start[k * count + i]))
        for i in range(self.matrix.rows):
            if not fabs(self.matrix.right[i]) < share * change:
                return False
        return True

    def correct(self, u):
        """Fill `u` with the values plus the matrix's solution. Returns the largest relative change, or NaN."""
        cdef int64_t count = self.mesh.count, k, node
        cdef double* found = reals(u, self.unknowns * count)
        cdef const double* change
        cdef const double* value
        cdef double usual, largest = 0
        for k in range(self.unknowns):
            change, value, usual = self.matrix.solution + k, self.locals[k].value, 0
            for node in range(count):
                found[k * count + node] = value[node] + change[node * self.unknowns]
                usual += fabs(found[k * count + node])
            if not isfinite(usual):
                return NAN
            usual = usual / count + 1e-300
            for node in range(count):
                largest = larger(largest, fabs(change[node * self.unknowns]) / (fabs(value[node]) + usual))
        return largest


cdef void set_half(void* rows, int half) noexcept nogil:
    (<Rows>rows).set_half(half)
