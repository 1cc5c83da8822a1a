# The state of a run. r is the time left to the data, and a `vec` holds one number for each of KT_LANES samples.

include "sampler.pxi"
include "in_place.pxi"
include "streams.pxi"
include "quarters.pxi"
include "jets.pxi"

cdef extern from *:
    """
    #include <time.h>
    static double clock_seconds(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + 1e-9 * now.tv_nsec;
    }
    """
    double clock_seconds() nogil

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport fabs, isfinite, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

cdef enum:
    MOST_AXES = 16
    MOST_SLOTS = 24
    MOST_LOOPS = 32              # nested in one formula
    WORK_BETWEEN_CHECKS = 20000  # well under a millisecond, and far more than reading the clock

LANES = KT_LANES

ctypedef void (*Sums)(const Place* at) noexcept nogil
ctypedef void (*Stepper)(const Generator* g, const Step* step) noexcept nogil

cdef struct Gaussian:
    Generator generator
    double growth           # the coefficient of u itself
    int columns             # normal numbers that the source's step reads
    int noises              # those of them that move anything
    const int* live         # and their places
    bint diagonal           # `precision` is a diagonal
    const double* precision

cdef enum:                  # when a base function reads the coordinates that its code does not name
    NEVER, UNDIFFERENTIATED, ALWAYS

cdef struct Base:           # the data, F, or a part of F
    Leaf value              # from the source; NULL if it was too long to write out
    Sums sums               # from the source; NULL if it has no sum over the other coordinates
    int reads_others
    int first, last, result  # its instructions in `Model.program`, and the register of its value
    double value_cost, sums_cost, jet_cost

cdef struct Model:          # shared by the threads, and never written while they run
    int size                # coordinates of a position
    int stride              # vecs from one position to the next: a method may keep more with each
    int unknowns
    int generators
    Gaussian* gaussian
    Stepper step
    const int* every_axis
    bint indexed
    int named_count
    const int* named        # coordinates that the problem names outright
    Base* bases
    int sum_count
    const int* program
    const double* numbers   # the program's words as doubles
    const double* settings  # the method's own
    double origin           # t = origin + direction * r
    double direction
    double widening         # of a tree's first step, so that rare places are reached
    double log_widening
    bint weighted           # `Walk.weight` may differ from 1
    void* tables

cdef struct Walk:           # one thread's own
    Tree tree               # first, so that the source's tree is the walk
    Stream stream
    vec weight              # of the steps drawn, with mean 1
    vec product
    vec left                # at the point asked for
    vec left_root
    vec data_time
    vec time
    const Model* model
    uint64_t key
    uint64_t block
    int slots_drawn
    vec* normals
    const vec* drawn        # normal numbers that were drawn ahead, or NULL
    vec* stack              # positions, one for each level of a tree
    void* own               # the method's own workspace
    double widening
    quarters* means         # [row, order] of the tables: a tree's mean, had each leaf been its own
    double control          # times `weight`, it is taken out of the sample
    double control_mean     # and this is put back
    # The leaf being evaluated.
    Place place
    int own_count
    int* own_axes
    int axis_count
    int axes[MOST_AXES]
    int atom_count
    uint64_t atoms[MOST_AXES]
    int loops[MOST_LOOPS]
    Jet* registers
    # Accounts.
    double work
    double next_check
    double deadline
    const int* stop
    bint halted
    double* fault           # the first place where a leaf was not finite: flag, base, t, values, x
    double flagged
    bint marked
    Box box

cdef struct Term:           # one of the derivatives whose weighted sum is the quantity
    int row                 # in the tables
    int unknown
    int count
    int axes[MOST_AXES]
    int slots[MOST_AXES]


cdef bint out_of_time(Walk* w) noexcept nogil:
    if w.stop[0] or clock_seconds() > w.deadline:
        w.halted = True
    return w.halted


cdef int must_stop(const Place* at) noexcept nogil:
    return out_of_time(<Walk*>(<char*>at - <size_t>&(<Walk*>NULL).place))


cdef inline void spend(Walk* w, double operations) noexcept nogil:
    w.work += operations
    if w.work > w.next_check:
        w.next_check = w.work + WORK_BETWEEN_CHECKS
        out_of_time(w)


cdef inline void open_stream(Walk* w, uint64_t key) noexcept nogil:
    w.key = key
    stream_open(&w.stream, key, QUASI)


cdef inline void seek(Walk* w, uint64_t block) noexcept nogil:
    w.block = block
    w.slots_drawn = 0
    stream_seek(&w.stream, block)


cdef inline int axis_of(int axis, const int* slots) noexcept nogil:
    return axis if axis >= 0 else slots[-1 - axis]


cdef void* address(object array) except? NULL:
    # The caller keeps the array alive.
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start
