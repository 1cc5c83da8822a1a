# Declarations of jets.h. Include lanes.pxi first.

cdef extern from "jets.h" nogil:
    ctypedef struct Jet:
        vec* c
        int n

    ctypedef struct Box:
        int overflow
        int size

    void box_open(Box* box, vec* arena, size_t capacity)
    void box_shape(Box* box, int axes, const int* orders)
    size_t box_mark(Box* box)
    void box_release(Box* box, size_t mark)

    Jet j_number(Box* box, double x)
    Jet j_lanes(Box* box, vec x)
    Jet j_seed(Box* box, Jet a, int axis)
    Jet j_affine(Box* box, Jet a, double scale, double shift)
    Jet j_powi(Box* box, Jet a, int power)
    Jet j_pow(Box* box, Jet a, double power)
    Jet j_add(Box* box, Jet a, Jet b)
    Jet j_sub(Box* box, Jet a, Jet b)
    Jet j_mul(Box* box, Jet a, Jet b)
    Jet j_div(Box* box, Jet a, Jet b)
    Jet j_max(Box* box, Jet a, Jet b)
    Jet j_min(Box* box, Jet a, Jet b)
    Jet j_less(Box* box, Jet a, Jet b)
    Jet j_less_equal(Box* box, Jet a, Jet b)
    Jet j_square(Box* box, Jet a)
    Jet j_exp(Box* box, Jet a)
    Jet j_log(Box* box, Jet a)
    Jet j_sqrt(Box* box, Jet a)
    Jet j_sin(Box* box, Jet a)
    Jet j_cos(Box* box, Jet a)
    Jet j_tan(Box* box, Jet a)
    Jet j_sinh(Box* box, Jet a)
    Jet j_cosh(Box* box, Jet a)
    Jet j_tanh(Box* box, Jet a)
    Jet j_sigmoid(Box* box, Jet a)
    Jet j_sinc(Box* box, Jet a, int order)
    Jet j_integral(Box* box, vec value, Jet a, Jet slope)
    Jet j_table(Box* box, const double* packed, int* orders, const Jet* arguments, int first)
    Jet j_floor(Box* box, Jet a)
    Jet j_abs(Box* box, Jet a)
    Jet j_sign(Box* box, Jet a)
    Jet j_heaviside(Box* box, Jet a)
    Jet j_where(Box* box, Jet condition, Jet a, Jet other)

    Jet j_accumulator(Box* box, double start)
    void j_add_to(Box* box, Jet* total, Jet term)
    void j_mul_to(Box* box, Jet* total, Jet term)
    void j_max_to(Box* box, Jet* total, Jet term)
    void j_min_to(Box* box, Jet* total, Jet term)

    vec j_value(Jet a)
    vec j_derivative(Box* box, Jet a)
