# Van der Vorst's BiCGSTAB on a `Matrix`, after an incomplete factorisation. Each loop has two halves, for a `Partner`.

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


cdef struct Stretch:  # rows in the order of their elimination
    int64_t first, count, step

cdef enum:
    SEAM = 2  # the stretch after the two ends
    FACTORISE, FORWARD, BACKWARD, MOVE, TURN


@final
cdef class Iteration:
    """The residual is that after LU, so it is in the solution's units in every row."""

    cdef Partner partner
    cdef int64_t rows
    cdef Stretch stretches[3]
    cdef int64_t cuts[3]  # the ends of the vectors' halves: the seam goes with the first
    cdef const int64_t* starts
    cdef const int64_t* diagonals
    cdef const int32_t* columns
    cdef const double* entries
    cdef const double* right
    cdef double* x
    cdef double* factors  # L and U with the matrix's own entries and no others. The diagonal holds the inverse of U's.
    cdef int64_t* where  # by half and column: its entry in the latest row that has one
    cdef double* residual
    cdef double* shadow
    cdef double* direction
    cdef double* image  # of the direction
    cdef double* smoothing  # the image of the residual
    # The loop in hand, its arguments, and by half its two sums.
    cdef int loop
    cdef const double* given
    cdef const double* against
    cdef double* found
    cdef double alpha, omega
    cdef double sums[2][2]
    cdef list kept

    def __init__(self, Matrix matrix):
        """It borrows the matrix's arrays."""
        cdef int64_t rows = matrix.rows
        self.partner, self.rows, self.kept, self.cuts = matrix.partner, rows, [], [0, matrix.far, rows]
        self.stretches[0] = Stretch(0, matrix.seam, 1)
        self.stretches[1] = Stretch(rows - 1, rows - matrix.far, -1)
        self.stretches[SEAM] = Stretch(matrix.seam, matrix.far - matrix.seam, 1)
        self.starts, self.diagonals, self.columns = matrix.starts, matrix.diagonals, matrix.columns
        self.entries, self.right, self.x = matrix.entries, matrix.right, matrix.solution
        self.factors = <double*>new_entries(self.kept, self.starts[rows], sizeof(double))
        self.where = <int64_t*>new_entries(self.kept, 2 * rows, sizeof(int64_t))
        self.residual = <double*>new_entries(self.kept, 5 * rows, sizeof(double))
        self.shadow, self.direction = self.residual + rows, self.residual + 2 * rows
        self.image, self.smoothing = self.residual + 3 * rows, self.residual + 4 * rows

    def solve(self, double accuracy, int64_t most, tick):
        cdef int64_t taken
        with nogil:
            self.share(FACTORISE)
            self.factorise(self.stretches[SEAM], self.where)
            taken = self.bicgstab(accuracy, most, tick)
        return taken

    cdef void share(self, int loop) noexcept nogil:
        self.loop = loop
        self.partner.share(iteration_half, <void*>self)

    cdef inline double total(self, int which) noexcept nogil:
        return self.sums[0][which] + self.sums[1][which]

    cdef void run_half(self, int half) noexcept nogil:
        cdef int64_t first = self.cuts[half], count = self.cuts[half + 1] - first, i
        cdef double alpha = self.alpha, omega = self.omega
        cdef const double* summed = self.found if self.loop == BACKWARD else self.residual
        if self.loop == FACTORISE:
            self.factorise(self.stretches[half], self.where + half * self.rows)
        elif self.loop == FORWARD:
            self.forward(self.stretches[half])
        elif self.loop == TURN:
            for i in range(first, first + count):
                self.direction[i] = self.residual[i] + alpha * (self.direction[i] - omega * self.image[i])
        else:
            if self.loop == BACKWARD:
                self.backward(self.stretches[half])
            for i in range(first, first + count * (self.loop == MOVE)):
                self.x[i] += alpha * self.given[i]
                self.residual[i] -= alpha * self.found[i]
            self.sums[half][0] = dot(summed + first, summed + first, count)
            self.sums[half][1] = dot(summed + first, self.against + first, count)

    cdef void factorise(self, Stretch rows, int64_t* where) noexcept nogil:
        cdef const int64_t* starts = self.starts
        cdef const int64_t* diagonals = self.diagonals
        cdef const int32_t* columns = self.columns
        cdef double* factors = self.factors
        cdef int64_t turn, row, start, end, at, earlier, other, entry
        cdef double factor
        for turn in range(rows.count):
            row = rows.first + turn * rows.step
            start, end = starts[row], starts[row + 1]
            for at in range(start, end):
                factors[at], where[columns[at]] = self.entries[at], at + 1  # so that 0 is no entry
            for at in range(start, diagonals[row]):
                earlier = columns[at]
                factor = factors[at] = factors[at] * factors[diagonals[earlier]]
                for other in range(diagonals[earlier] + 1, starts[earlier + 1]):
                    entry = where[columns[other]]
                    if start < entry <= end:
                        factors[entry - 1] -= factor * factors[other]
            factors[diagonals[row]] = 1 / factors[diagonals[row]]

    cdef void forward(self, Stretch rows) noexcept nogil:
        cdef const int64_t* starts = self.starts
        cdef const int64_t* diagonals = self.diagonals
        cdef const int32_t* columns = self.columns
        cdef const double* entries = self.entries
        cdef const double* factors = self.factors
        cdef const double* x = self.given
        cdef double* found = self.found
        cdef int64_t turn, row, at
        cdef double total
        for turn in range(rows.count):
            row = rows.first + turn * rows.step
            if x == NULL:
                total = self.right[row]
            else:
                total = 0
                for at in range(starts[row], starts[row + 1]):
                    total += entries[at] * x[columns[at]]
            for at in range(starts[row], diagonals[row]):
                total -= factors[at] * found[columns[at]]
            found[row] = total

    cdef void backward(self, Stretch rows) noexcept nogil:
        cdef const int64_t* starts = self.starts
        cdef const int64_t* diagonals = self.diagonals
        cdef const int32_t* columns = self.columns
        cdef const double* factors = self.factors
        cdef double* found = self.found
        cdef int64_t turn, row, at
        cdef double total
        for turn in range(rows.count - 1, -1, -1):
            row = rows.first + turn * rows.step
            total = found[row]
            for at in range(starts[row + 1] - 1, diagonals[row], -1):
                total -= factors[at] * found[columns[at]]
            found[row] = total * factors[diagonals[row]]

    cdef void precondition(self, const double* x, double* found, const double* against) noexcept nogil:
        """The inverse of LU, on the matrix times `x`, or for NULL on the right side. The sums are its products with
        itself and with `against`."""
        self.given, self.found, self.against = x, found, against
        self.share(FORWARD)
        self.forward(self.stretches[SEAM])
        self.backward(self.stretches[SEAM])
        self.share(BACKWARD)

    cdef double move(self, double length) noexcept nogil:
        """Along what was last preconditioned. The sums are the residual's products with itself, which is returned,
        and with the shadow."""
        self.alpha, self.against = length, self.shadow
        self.share(MOVE)
        return self.total(0)

    cdef int64_t bicgstab(self, double accuracy, int64_t most, object tick) except -2 nogil:
        cdef int64_t rows = self.rows, taken = -1, turn, i
        cdef double* x = self.x
        cdef double scale = 0, enough, rho, last_rho, alpha
        self.precondition(NULL, x, x)
        for i in range(rows):
            scale = larger(scale, fabs(x[i]))
        if scale < 1e-300:
            return 0
        for i in range(rows):  # scaled, so that no square overflows
            self.residual[i] = self.shadow[i] = self.direction[i] = x[i] * (1 / scale)
            x[i] = 0
        rho = dot(self.residual, self.residual, rows)
        enough = accuracy * accuracy * rho
        for turn in range(1, most + 1):
            if turn % 4 == 0:
                with gil:
                    tick()
            self.precondition(self.direction, self.image, self.shadow)
            alpha = rho / self.total(1)
            if self.move(alpha) <= enough:
                taken = turn
                break
            self.precondition(self.residual, self.smoothing, self.residual)
            self.omega = self.total(1) / self.total(0)
            if self.move(self.omega) <= enough:
                taken = turn
                break
            last_rho, rho = rho, self.total(1)
            if not isfinite(rho):
                break
            self.alpha = alpha * (rho / last_rho / self.omega)
            self.share(TURN)
        for i in range(rows):
            x[i] *= scale
        return taken


cdef void iteration_half(void* iteration, int half) noexcept nogil:
    (<Iteration>iteration).run_half(half)
