# The linear system of one Newton step, in compressed rows. The unknowns of a node lie side by side.
#
# A row's terms are: three neighbours along each axis, nine for each pair of axes if there are mixed derivatives, and
# the unknowns of its own node. A ghost row has more. Terms in one column share an entry.

cdef inline double dot(const double* a, const double* b, int64_t count) noexcept nogil:
    """In four sums, so that no addition waits for the last."""
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef int64_t i = 0
    while i + 4 <= count:
        first += a[i] * b[i]
        second += a[i + 1] * b[i + 1]
        third += a[i + 2] * b[i + 2]
        fourth += a[i + 3] * b[i + 3]
        i += 4
    for i in range(i, count):
        first += a[i] * b[i]
    return first + second + third + fourth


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
    cdef double* factors  # these four are made when first needed
    cdef double* vectors
    cdef int64_t* where
    cdef double* band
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
        cdef int64_t node, k, i, ghost = 0, extra, first
        for node in range(mesh.count):
            extra = more if ghost < ghost_count and ghost_nodes[ghost] == node else 0
            for k in range(unknowns):
                list_terms(mesh, unknowns, node, k, wanted)
                first = (k * ghost_count + ghost) * more
                for i in range(extra):
                    wanted[self.terms + i] = neighbours[first + i] * unknowns + k
                self.add_row(node * unknowns + k, wanted, extra, self.ghost_places + first)
            ghost += extra > 0
        self.entry_array = zeros(self.starts[self.rows])
        self.right_array, self.solution_array = zeros(self.rows), zeros(self.rows)
        self.entries = reals(self.entry_array, self.starts[self.rows])
        self.right, self.solution = reals(self.right_array, self.rows), reals(self.solution_array, self.rows)

    cdef void add_row(self, int64_t row, const int64_t* wanted, int64_t extra, uint16_t* extra_places) noexcept nogil:
        cdef int32_t* columns = self.columns + self.starts[row]
        cdef int64_t length = 0, i
        for i in range(self.terms + extra):
            length = insert(columns, length, wanted[i])
        for i in range(self.terms):
            self.places[row * self.terms + i] = <uint16_t>position(columns, length, wanted[i])
        for i in range(extra):
            extra_places[i] = <uint16_t>position(columns, length, wanted[self.terms + i])
        self.starts[row + 1] = self.starts[row] + length
        self.diagonals[row] = self.starts[row] + position(columns, length, row)
        self.width = max(self.width, row - columns[0], columns[length - 1] - row)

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
        cdef int64_t taken
        if self.factors == NULL:
            self.vectors = <double*>new_entries(self.kept, 5 * self.rows, sizeof(double))
            self.where = <int64_t*>new_entries(self.kept, self.rows, sizeof(int64_t))
            self.factors = <double*>new_entries(self.kept, self.starts[self.rows], sizeof(double))
        with nogil:
            self.factorise()
            taken = self.bicgstab(accuracy, most, tick)
        return taken

    cdef void factorise(self) noexcept nogil:
        """L and U with the matrix's own entries and no others. The diagonal holds the inverse of U's."""
        cdef const int64_t* starts = self.starts
        cdef const int64_t* diagonals = self.diagonals
        cdef const int32_t* columns = self.columns
        cdef double* factors = self.factors
        cdef int64_t* where = self.where  # by column: its entry in the latest row that has one
        cdef int64_t row, start, at, earlier, other
        cdef double factor
        memset(where, 0, self.rows * sizeof(int64_t))
        for row in range(self.rows):
            start = starts[row]
            for at in range(start, starts[row + 1]):
                factors[at], where[columns[at]] = self.entries[at], at
            for at in range(start, diagonals[row]):
                earlier = columns[at]
                factor = factors[at] = factors[at] * factors[diagonals[earlier]]
                for other in range(diagonals[earlier] + 1, starts[earlier + 1]):
                    if where[columns[other]] >= start:
                        factors[where[columns[other]]] -= factor * factors[other]
            factors[diagonals[row]] = 1 / factors[diagonals[row]]

    cdef void precondition(self, const double* x, double* found) noexcept nogil:
        """The inverse of LU, on the matrix times `x`, or for NULL on the right side."""
        cdef const int64_t* starts = self.starts
        cdef const int64_t* diagonals = self.diagonals
        cdef const int32_t* columns = self.columns
        cdef const double* entries = self.entries
        cdef const double* factors = self.factors
        cdef int64_t row, at
        cdef double total
        for row in range(self.rows):
            if x == NULL:
                total = self.right[row]
            else:
                total = 0
                for at in range(starts[row], starts[row + 1]):
                    total += entries[at] * x[columns[at]]
            for at in range(starts[row], diagonals[row]):
                total -= factors[at] * found[columns[at]]
            found[row] = total
        for row in range(self.rows - 1, -1, -1):
            total = found[row]
            for at in range(starts[row + 1] - 1, diagonals[row], -1):
                total -= factors[at] * found[columns[at]]
            found[row] = total * factors[diagonals[row]]

    cdef int64_t bicgstab(self, double accuracy, int64_t most, object tick) except -2 nogil:
        """Van der Vorst's method. The residual is that after LU, so it is in the solution's units in every row."""
        cdef int64_t rows = self.rows, taken = -1, turn, i
        cdef double* x = self.solution
        cdef double* residual = self.vectors
        cdef double* shadow = residual + rows
        cdef double* direction = shadow + rows
        cdef double* image = direction + rows  # of the direction
        cdef double* smoothing = image + rows  # the image of the residual
        cdef double scale = 0, enough, rho, last_rho, alpha, omega
        self.precondition(NULL, residual)
        for i in range(rows):
            x[i], scale = residual[i], larger(scale, fabs(residual[i]))
        if scale < 1e-300:
            return 0
        for i in range(rows):  # scaled, so that no square overflows
            x[i] = 0
            residual[i] = shadow[i] = direction[i] = residual[i] * (1 / scale)
        rho = dot(residual, residual, rows)
        enough = accuracy * accuracy * rho
        for turn in range(1, most + 1):
            if turn % 4 == 0:
                with gil:
                    tick()
            self.precondition(direction, image)
            alpha = rho / dot(shadow, image, rows)
            for i in range(rows):
                x[i] += alpha * direction[i]
                residual[i] -= alpha * image[i]
            if dot(residual, residual, rows) <= enough:
                taken = turn
                break
            self.precondition(residual, smoothing)
            omega = dot(smoothing, residual, rows) / dot(smoothing, smoothing, rows)
            for i in range(rows):
                x[i] += omega * residual[i]
                residual[i] -= omega * smoothing[i]
            if dot(residual, residual, rows) <= enough:
                taken = turn
                break
            last_rho, rho = rho, dot(shadow, residual, rows)
            if not isfinite(rho):
                break
            alpha *= rho / last_rho / omega
            for i in range(rows):
                direction[i] = residual[i] + alpha * (direction[i] - omega * image[i])
        for i in range(rows):
            x[i] *= scale
        return taken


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
