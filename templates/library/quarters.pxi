# A number for each quarter of a pilot's paths. Arithmetic acts on all four at once, as it does on a `vec`.

cdef extern from * nogil:
    """
    #define KT_QUARTERS 4
    typedef double quarters __attribute__((vector_size(8 * KT_QUARTERS), aligned(8), may_alias));
    KT_INLINE quarters in_each_quarter(double x) { return x - (quarters){0}; }
    KT_INLINE double mean_of_quarters(quarters x) { return (x[0] + x[1] + x[2] + x[3]) / KT_QUARTERS; }
    """
    enum: QUARTERS "KT_QUARTERS"
    ctypedef double quarters
    quarters in_each_quarter(double x)
    double mean_of_quarters(quarters x)
