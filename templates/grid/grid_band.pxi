# Gaussian elimination in a band, with partial pivoting. Row i holds the columns from i - width to i + 2 width.

cdef inline double* band_row(double* band, int64_t width, int64_t i) noexcept nogil:
    """To be indexed by the column."""
    return band + 3 * width * i + width


cdef inline void subtract(double* target, double factor, const double* source, int64_t count) noexcept nogil:
    cdef int64_t j
    for j in range(count):
        target[j] -= factor * source[j]


cdef inline void swap(double* a, double* b, int64_t count) noexcept nogil:
    cdef int64_t j
    for j in range(count):
        a[j], b[j] = b[j], a[j]


cdef void eliminate(double* band, int64_t rows, int64_t width, double* right, int64_t cases) noexcept nogil:
    """`right` is by row and case, and becomes the solution. That is not finite if the matrix is singular."""
    cdef int64_t i, j, best, below, span
    cdef double factor
    cdef double* row
    for i in range(rows):
        row, best = band_row(band, width, i), i
        below, span = min(i + width + 1, rows), min(2 * width + 1, rows - i)
        for j in range(i + 1, below):
            if fabs(band_row(band, width, j)[i]) > fabs(band_row(band, width, best)[i]):
                best = j
        if best != i:
            swap(row + i, band_row(band, width, best) + i, span)
            swap(right + i * cases, right + best * cases, cases)
        row[i] = 1 / row[i]
        for j in range(i + 1, below):
            factor = band_row(band, width, j)[i]
            if factor != 0:
                subtract(band_row(band, width, j) + i + 1, factor * row[i], row + i + 1, span - 1)
                subtract(right + j * cases, factor * row[i], right + i * cases, cases)
    for i in range(rows - 1, -1, -1):
        row = band_row(band, width, i)
        for j in range(min(i + 2 * width, rows - 1), i, -1):
            if row[j] != 0:
                subtract(right + i * cases, row[j], right + j * cases, cases)
        for j in range(i * cases, (i + 1) * cases):
            right[j] *= row[i]


def solve_banded(columns, weights, right):
    """In place. The matrix has the `weights` at the `columns`, both by row and term; `right` is by row first."""
    cdef int64_t rows = len(right), terms = columns.shape[1], cases = right.size // rows, width = 0, i
    cdef const int64_t* column = integers(columns, rows * terms)
    cdef const double* weight = reals(weights, rows * terms)
    cdef double* found = reals(right, rows * cases)
    cdef list kept = []
    for i in range(rows * terms):
        width = max(width, column[i] - i // terms, i // terms - column[i])
    cdef double* band = <double*>new_entries(kept, rows * (3 * width + 1), sizeof(double))
    for i in range(rows * terms):
        band_row(band, width, i // terms)[column[i]] += weight[i]
    with nogil:
        eliminate(band, rows, width, found, cases)
