# Declarations of sampler.h, and of the arithmetic that leaves are written in.

from libc.math cimport INFINITY

cdef extern from "sampler.h":
    bytes addresses "kt_addresses" (...)

include "lanes.pxi"
include "table.pxi"

cdef extern from "sampler.h" nogil:
    ctypedef struct Place:
        const vec* x
        const vec* time
        const vec* values
        const int* indices
        const char* is_own
        vec* sums
        const double* const* constants
        int dim
        int (*must_stop)(const Place*) noexcept nogil

    ctypedef void (*Leaf)(const Place* at, vec* out) noexcept nogil

    vec v_power(vec x, double p)
    vec v_if_defined(vec derivative, vec value)

    ctypedef struct Generator:
        const double* drift
        const double* root
        int rank

    ctypedef struct Step:
        const vec* x
        const vec* h
        const vec* spread
        const vec* z
        vec* to
        const int* axes
        int count

    ctypedef struct Tree:
        int (*branch_or_leaf)(Tree*, int, Leaf, const int*) noexcept nogil
        void (*factor)(Tree*, int, Leaf, const int*) noexcept nogil
        void (*from_tables)(Tree*, int, const int*) noexcept nogil
        double scale
        int* opened

    # The branch that this node takes, whose children must then be called in order; or -1 if the node is a leaf.
    int branch_or_leaf "kt_branch_or_leaf" (Tree* tree, int code, Leaf leaf, ...)
    # Multiply the tree by a number; or by a constant or a weight, which is taken where the branching falls.
    void times "kt_times" (Tree* tree, double coefficient)
    void factor "kt_factor" (Tree* tree, int code, Leaf leaf, ...)
    # Go on with a code whose branches are not written out.
    void from_tables "kt_from_tables" (Tree* tree, int code, ...)
