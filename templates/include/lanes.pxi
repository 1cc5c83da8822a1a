# Declarations of lanes.h. KT_LANES must be defined for the C compiler before this file is included.

cdef extern from "lanes.h" nogil:
    # A vector in C. Cython takes it for a double, and so lets us write arithmetic on it.
    ctypedef double vec
    enum: KT_LANES

    vec splat(double x)
    vec v_exp(vec x)
    vec v_log(vec x)
    vec v_sin(vec x)
    vec v_cos(vec x)
    vec v_tan(vec x)
    vec v_sinh(vec x)
    vec v_cosh(vec x)
    vec v_tanh(vec x)
    vec v_arctan(vec x)
    vec v_erf(vec x)
    vec v_sqrt(vec x)
    vec v_abs(vec x)
    vec v_sign(vec x)
    vec v_heaviside(vec x)
    vec v_pow(vec x, vec p)
    vec v_max(vec a, vec b)
    vec v_min(vec a, vec b)
    vec v_less(vec a, vec b)
    vec v_less_equal(vec a, vec b)
    vec v_where(vec c, vec a, vec b)
    double v_sum(vec x)
    double v_lane(vec x, int lane)
    double v_largest(vec x)
    int v_finite(vec x)
