# Declarations of in_place.h. The first argument is written.

cdef extern from "in_place.h" nogil:
    void set_to(vec* y, double x)
    void set_root(vec* y, const vec* a)
    void set_scaled(vec* y, const vec* a, double x)
    void set_affine(vec* y, const vec* a, double x, double shift)
    void set_difference(vec* y, const vec* a, const vec* b)
    void set_exp "kt_exp_lanes" (vec* y, const vec* a)  # these two need y apart from a
    void set_log "kt_log_lanes" (vec* y, const vec* a)
    void set_product(vec* y, const vec* a, const vec* b, double x, double shift)
    void multiply_by(vec* y, const vec* a)
    void divide_by(vec* y, const vec* a)
    void add_scaled(vec* y, const vec* a, double x)
    void add_product(vec* y, const vec* a, const vec* b, double x)
    void average_with(vec* y, const vec* a)
    void reflect(vec* y, const vec* start, const vec* time, double drift)
    void add_moments(vec* moments, const vec* value, const vec* correction, double centre)
    bint is_finite(const vec* a)
    bint exceeds(const vec* a, double level)
