# NumPy's arrays as pointers. Typed memoryviews would triple the time of the build.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer

cdef object zeros
from numpy import zeros


cdef void* entries_of(array, int64_t count, int64_t width, bint real) except NULL:
    """Valid as long as the array lives."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef bint fits = view.itemsize == width and view.len == count * width and (view.format[0] == b"d") == real
    cdef void* entries = view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError("an array has the wrong type or size")
    return entries


cdef double* reals(array, int64_t count) except NULL:
    return <double*>entries_of(array, count, sizeof(double), True)


cdef int64_t* integers(array, int64_t count) except NULL:
    return <int64_t*>entries_of(array, count, sizeof(int64_t), False)


cdef void* new_entries(list kept, int64_t count, int64_t width) except NULL:
    """Zeros, which live as long as `kept`."""
    array = zeros(count * width, "uint8")
    kept.append(array)
    return entries_of(array, count * width, 1, False)


cdef inline double larger(double a, double b) noexcept nogil:
    """`a` if `b` is NaN."""
    return b if b > a else a


cdef inline double finite_size(double value) noexcept nogil:
    return fabs(value) if isfinite(value) else 0
