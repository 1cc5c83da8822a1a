# Three-point differences on a tensor mesh, with the weights of runtime/guides/differences.py.

cdef enum:
    MOST_AXES = 3
    LEAST_SHARED = 1500  # nodes: loops over fewer are too short to halve

cdef struct Place:  # the stencil at one place along an axis
    int64_t offsets[3]  # from the node to its neighbours
    double slope[3]
    double curvature[3]
    double length  # of the longer cell beside it


cdef inline double weighted(const Place* place, const double* weights, const double* at_node) noexcept nogil:
    return (
        weights[0] * at_node[place.offsets[0]]
        + weights[1] * at_node[place.offsets[1]]
        + weights[2] * at_node[place.offsets[2]]
    )


cdef inline double bend(const Place* place, const double* at_node) noexcept nogil:
    """The size of the undivided second difference."""
    return fabs(at_node[place.offsets[0]] + at_node[place.offsets[2]] - 2 * at_node[place.offsets[1]])


cdef inline double bend_scale(const Place* place, const double* at_node) noexcept nogil:
    """The sizes that go into `bend`."""
    return fabs(at_node[place.offsets[0]]) + fabs(at_node[place.offsets[2]]) + 2 * fabs(at_node[place.offsets[1]])


@final
cdef class Stencils:
    """A jet is the value, the slopes and the matrix of second derivatives."""

    cdef int64_t size, count, jet_length
    cdef bint mixed  # else the mixed derivatives stay as they are
    cdef const Place** places[MOST_AXES]  # by axis and node
    cdef readonly Partner partner
    cdef readonly bint is_halved
    cdef int64_t cuts[3]  # the ends of the nodes' halves
    cdef const double* values  # what `differentiate` is working on
    cdef double* jets
    cdef list kept

    def __init__(self, list stencils, bint mixed):
        cdef int64_t axis, stride, length, node, i, s
        cdef const int64_t* neighbours
        cdef const double* weights
        cdef const double* lengths
        cdef Place* along
        self.size, self.count, self.mixed, self.kept = len(stencils), 1, mixed, []
        self.jet_length = self.second(self.size, 0)
        if self.size > MOST_AXES:
            raise ValueError("too many axes")
        for stencil in stencils:
            self.count *= len(stencil.lengths)
        self.partner, self.is_halved = Partner(), self.size > 1 and self.count >= LEAST_SHARED
        length = len(stencils[0].lengths)
        self.cuts = [0, self.count // length * (length // 2) if self.is_halved else self.count, self.count]
        stride = self.count
        for axis in range(self.size):
            stencil = stencils[axis]
            length = len(stencil.lengths)
            stride //= length
            neighbours, weights = integers(stencil.neighbours, 3 * length), reals(stencil.weights, 9 * length)
            lengths = reals(stencil.lengths, length)
            along = <Place*>new_entries(self.kept, length, sizeof(Place))
            for i in range(length):
                along[i].length = lengths[i]
                for s in range(3):
                    along[i].offsets[s] = (neighbours[s * length + i] - i) * stride
                    along[i].slope[s] = weights[(3 + s) * length + i]
                    along[i].curvature[s] = weights[(6 + s) * length + i]
            self.places[axis] = <const Place**>new_entries(self.kept, self.count, sizeof(Place*))
            for node in range(self.count):
                self.places[axis][node] = along + node // stride % length

    cdef inline int64_t second(self, int64_t a, int64_t b) noexcept nogil:
        """Where a jet holds a second derivative."""
        return 1 + self.size + a * self.size + b

    def differentiate(self, u, jets):
        """From values by unknown and node to jets by unknown, entry and node."""
        cdef int64_t unknowns = len(u), k
        cdef const double* values = reals(u, unknowns * self.count)
        cdef double* found = reals(jets, unknowns * self.jet_length * self.count)
        for k in range(unknowns):
            self.values, self.jets = values + k * self.count, found + k * self.jet_length * self.count
            self.partner.share(differentiate_half, <void*>self)

    cdef void fill_jets(self, int64_t first, int64_t last) noexcept nogil:
        """A mixed derivative is the slope along a later axis of the slopes along an earlier one. So if the ends of a
        range are those of slices across the first axis, it needs no slope from outside."""
        cdef int64_t count = self.count, a, b, node
        cdef const Place* place
        cdef const double* values = self.values
        cdef double* jets = self.jets
        cdef double* slopes
        cdef double* seconds
        memcpy(jets + first, values + first, (last - first) * sizeof(double))
        for a in range(self.size):
            slopes, seconds = jets + (1 + a) * count, jets + self.second(a, a) * count
            for node in range(first, last):
                place = self.places[a][node]
                slopes[node] = weighted(place, place.slope, values + node)
                seconds[node] = weighted(place, place.curvature, values + node)
            for b in range(a + 1, self.size if self.mixed else 0):
                seconds = jets + self.second(a, b) * count
                for node in range(first, last):
                    place = self.places[b][node]
                    seconds[node] = weighted(place, place.slope, slopes + node)
                memcpy(jets + self.second(b, a) * count + first, seconds + first, (last - first) * sizeof(double))


cdef void differentiate_half(void* mesh, int half) noexcept nogil:
    (<Stencils>mesh).fill_jets((<Stencils>mesh).cuts[half], (<Stencils>mesh).cuts[half + 1])
