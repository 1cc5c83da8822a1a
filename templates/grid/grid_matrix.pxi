# The linear system of one Newton step, in compressed rows. The unknowns of a node lie side by side.
#
# A row's terms are: three neighbours along each axis, nine for each pair of axes if there are mixed derivatives, and
# the unknowns of its own node. A ghost row has more. Terms in one column share an entry.
#
# The rows are eliminated from both ends toward a seam, so that two threads can take an end each, and the seam comes
# last. A row's entries are in that order.

cdef inline int64_t position(const int32_t* ordered, int64_t count, int64_t column) noexcept nogil:
    cdef int64_t found = 0, i
    for i in range(count):
        found += ordered[i] < column
    return found


cdef inline int64_t insert(int32_t* ordered, int64_t count, int64_t column) noexcept nogil:
    """Unless it is there. Returns the new count."""
    cdef int64_t at = count, i
    while at and ordered[at - 1] > column:
        at -= 1
    if at and ordered[at - 1] == column:
        return count
    for i in range(count, at, -1):
        ordered[i] = ordered[i - 1]
    ordered[at] = <int32_t>column
    return count + 1


@final
cdef class Matrix:
    cdef readonly int64_t rows, width  # the largest distance of an entry from the diagonal
    cdef readonly object start_array, column_array, entry_array, right_array, solution_array
    cdef int64_t terms
    cdef int64_t* starts
    cdef int64_t* diagonals
    cdef int32_t* columns
    cdef uint16_t* places  # by row and term: its entry, from the row's start
    cdef uint16_t* ghost_places  # the same for the further terms, by unknown, ghost and term
    cdef double* entries
    cdef double* right
    cdef double* solution
    cdef double* band  # made when first needed
    cdef object iteration  # likewise
    cdef int64_t seam, far  # the first row of the seam, and the first beyond it
    cdef Partner partner
    cdef list kept

    def __init__(self, Stencils mesh, int64_t unknowns, ghosts):
        """`ghosts` is None, or the `GhostRows` of runtime/guides/boundary_rows.py."""
        cdef int64_t pairs = mesh.size * (mesh.size - 1) // 2 * mesh.mixed, ghost_count = 0, more = 0
        cdef const int64_t* ghost_nodes = NULL
        cdef const int64_t* neighbours = NULL
        if ghosts is not None:
            ghost_count, more = len(ghosts.nodes), ghosts.neighbours.shape[2]
            ghost_nodes = integers(ghosts.nodes, ghost_count)
            neighbours = integers(ghosts.neighbours, unknowns * ghost_count * more)
        self.rows, self.terms, self.kept = mesh.count * unknowns, 3 * mesh.size + 9 * pairs + unknowns, []
        cdef int64_t room = self.rows * (2 * mesh.size + 4 * pairs + unknowns) + unknowns * ghost_count * more
        self.start_array, self.column_array = zeros(self.rows + 1, "int64"), zeros(room, "int32")
        self.starts = integers(self.start_array, self.rows + 1)
        self.columns = <int32_t*>entries_of(self.column_array, room, sizeof(int32_t), False)
        self.diagonals = <int64_t*>new_entries(self.kept, self.rows, sizeof(int64_t))
        self.places = <uint16_t*>new_entries(self.kept, self.rows * self.terms, sizeof(uint16_t))
        self.ghost_places = <uint16_t*>new_entries(self.kept, unknowns * ghost_count * more, sizeof(uint16_t))
        cdef int64_t* wanted = <int64_t*>new_entries(self.kept, self.terms + more, sizeof(int64_t))
        cdef int64_t node, k, i, ghost, extra, first, row, adding
        self.partner, self.seam, self.far = mesh.partner, mesh.cuts[1] * unknowns, mesh.cuts[1] * unknowns
        for adding in range(not mesh.is_halved, 2):  # the seam must be known first
            ghost = 0
            for node in range(mesh.count):
                extra = more if ghost < ghost_count and ghost_nodes[ghost] == node else 0
                for k in range(unknowns):
                    list_terms(mesh, unknowns, node, k, wanted)
                    row, first = node * unknowns + k, (k * ghost_count + ghost) * more
                    for i in range(extra):
                        wanted[self.terms + i] = neighbours[first + i] * unknowns + k
                    if adding:
                        self.add_row(row, wanted, extra, self.ghost_places + first)
                    else:
                        self.widen_seam(row, wanted, extra)
                ghost += extra > 0
        self.entry_array = zeros(self.starts[self.rows])
        self.right_array, self.solution_array = zeros(self.rows), zeros(self.rows)
        self.entries = reals(self.entry_array, self.starts[self.rows])
        self.right, self.solution = reals(self.right_array, self.rows), reals(self.solution_array, self.rows)

    cdef void widen_seam(self, int64_t row, const int64_t* wanted, int64_t extra) noexcept nogil:
        """Until no entry joins the two ends."""
        cdef int64_t i
        for i in range(self.terms + extra):
            if min(row, wanted[i]) < self.seam:
                self.far = max(self.far, row + 1, wanted[i] + 1)

    cdef inline int64_t turn_of(self, int64_t row) noexcept nogil:
        """In the elimination."""
        if row < self.seam:
            return row
        return row + self.rows - self.far if row < self.far else self.seam + self.rows - 1 - row

    cdef void add_row(self, int64_t row, int64_t* wanted, int64_t extra, uint16_t* extra_places) noexcept nogil:
        cdef int32_t* columns = self.columns + self.starts[row]  # it holds their turns until they are in order
        cdef int64_t length = 0, i, turn
        for i in range(self.terms + extra):
            self.width = max(self.width, row - wanted[i], wanted[i] - row)
            wanted[i] = self.turn_of(wanted[i])
            length = insert(columns, length, wanted[i])
        for i in range(self.terms):
            self.places[row * self.terms + i] = <uint16_t>position(columns, length, wanted[i])
        for i in range(extra):
            extra_places[i] = <uint16_t>position(columns, length, wanted[self.terms + i])
        self.starts[row + 1] = self.starts[row] + length
        self.diagonals[row] = self.starts[row] + position(columns, length, self.turn_of(row))
        for i in range(length):
            turn = columns[i]
            if turn >= self.seam + self.rows - self.far:
                columns[i] = <int32_t>(turn - self.rows + self.far)
            elif turn >= self.seam:
                columns[i] = <int32_t>(self.seam + self.rows - 1 - turn)

    cdef inline void reset(self, int64_t row, double diagonal, double right) noexcept nogil:
        memset(self.entries + self.starts[row], 0, (self.starts[row + 1] - self.starts[row]) * sizeof(double))
        self.entries[self.diagonals[row]], self.right[row] = diagonal, right

    cdef inline void add(self, int64_t row, int64_t term, double value) noexcept nogil:
        self.entries[self.starts[row] + self.places[row * self.terms + term]] += value

    def eliminate(self):
        """Solve it as a band."""
        cdef int64_t room = self.rows * (3 * self.width + 1), row, at
        if self.band == NULL:
            self.band = <double*>new_entries(self.kept, room, sizeof(double))
        memset(self.band, 0, room * sizeof(double))
        for row in range(self.rows):
            for at in range(self.starts[row], self.starts[row + 1]):
                band_row(self.band, self.width, row)[self.columns[at]] = self.entries[at]
        memcpy(self.solution, self.right, self.rows * sizeof(double))
        eliminate(self.band, self.rows, self.width, self.solution, 1)

    def iterate(self, double accuracy, int64_t most, tick):
        """Solve it by BiCGSTAB, after an incomplete factorisation. Returns the iterations, or -1 if `most` fail.

        `tick` is called now and then, and may raise."""
        self.iteration = self.iteration or Iteration(self)
        return self.iteration.solve(accuracy, most, tick)


cdef void list_terms(Stencils mesh, int64_t unknowns, int64_t node, int64_t k, int64_t* columns) noexcept nogil:
    cdef int64_t term = 0, a, b, s
    for a in range(mesh.size):
        for s in range(3):
            columns[term] = (node + mesh.places[a][node].offsets[s]) * unknowns + k
            term += 1
    for a in range(mesh.size if mesh.mixed else 0):
        for b in range(a + 1, mesh.size):
            for s in range(9):
                columns[term] = columns[3 * a + s // 3] + mesh.places[b][node].offsets[s % 3] * unknowns
                term += 1
    for s in range(unknowns):
        columns[term + s] = node * unknowns + s
