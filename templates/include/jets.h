/* Truncated Taylor series in several variables, on lanes, with the shape chosen at run time.

   Functions of a jet come from the Euler operator E = sum x_i d/dx_i, which multiplies coefficient k by its total
   degree |k|: y = f(a) has E y = f'(a) E a, which gives each coefficient from lower ones at the cost of one product. */
#ifndef KT_JETS_H
#define KT_JETS_H

#include <stddef.h>

#include "lanes.h"
#include "table.h"

#define KT_MAX_AXES 16
#define KT_MAX_SIZE 4096
/* Room for the index lists that a box remembers: all of them, up to about 64 coefficients. */
#define KT_REMEMBERED 2048
/* Up to here an integer power takes at most a dozen products. */
#define KT_MAX_INTEGER_POWER 64

/* Taylor coefficients in mixed radix, axis 0 fastest. n is 1 for a constant, and otherwise the box's size. */
typedef struct {
    vec *c;
    int n;
} Jet;

typedef struct {
    vec *arena;
    size_t capacity, used; /* in vecs */
    int overflow;          /* set when the arena or the shape's limits are exceeded; only box_open clears it */
    int axes, size, orders[KT_MAX_AXES], strides[KT_MAX_AXES];
    double factorials;
    vec lost; /* NaN: the result of whatever did not fit */
    uint16_t degrees[KT_MAX_SIZE];
    /* For k < listed, the indices j <= k (on every axis) lie in `lists` from starts[k] to starts[k + 1]. */
    int listed;
    uint16_t starts[KT_REMEMBERED + 1], lists[KT_REMEMBERED + KT_MAX_SIZE];
} Box;

/* ---- Boxes ---- */

KT_OUTLINE void box_shape(Box *box, int axes, const int *orders) {
    box->used = 0;
    box->axes = box->listed = box->starts[0] = box->degrees[0] = 0;
    box->size = 1;
    box->factorials = 1.0;
    for (int axis = 0; axis < axes; axis++) {
        int stride = box->size, order = orders[axis];
        if (axis == KT_MAX_AXES || order < 0 || order >= KT_MAX_SIZE || stride * (order + 1) > KT_MAX_SIZE) {
            box->overflow = 1;
            return;
        }
        box->axes++;
        box->orders[axis] = order;
        box->strides[axis] = stride;
        box->size = stride * (order + 1);
        for (int k = stride; k < box->size; k++) box->degrees[k] = box->degrees[k - stride] + 1;
        for (int k = 2; k <= order; k++) box->factorials *= k;
    }
}

KT_OUTLINE void box_open(Box *box, vec *arena, size_t capacity) {
    box->arena = arena;
    box->capacity = capacity;
    box->overflow = 0;
    box->lost = splat(NAN);
    box_shape(box, 0, NULL);
}

KT_INLINE size_t box_mark(Box *box) { return box->used; }
KT_INLINE void box_release(Box *box, size_t mark) { box->used = mark; }

KT_INLINE Jet kt_overflow(Box *box) {
    box->overflow = 1;
    return (Jet){&box->lost, 1};
}

/* Declares the jet `name` with `count` unset coefficients, or returns from the calling function if there is no room. */
#define KT_NEW_JET(name, count)                                               \
    if (box->capacity - box->used < (size_t)(count)) return kt_overflow(box); \
    Jet name = {box->arena + box->used, (count)};                             \
    box->used += (size_t)name.n

/* Lists the indices j <= k in rising order, from 0 to k itself. */
KT_OUTLINE const uint16_t *kt_list_below(Box *box, int k, int *count) {
    uint16_t *list = box->lists + box->starts[box->listed];
    int length = 1;
    list[0] = 0;
    for (int axis = 0, rest = k; rest; axis++) {
        int radix = box->orders[axis] + 1, more = length * (rest % radix), stride = box->strides[axis];
        for (int i = 0; i < more; i++) list[length + i] = (uint16_t)(list[i] + stride);
        length += more;
        rest /= radix;
    }
    if (k == box->listed && box->starts[k] + length <= KT_REMEMBERED)
        box->starts[++box->listed] = (uint16_t)(box->starts[k] + length);
    *count = length;
    return list;
}

KT_INLINE const uint16_t *kt_below(Box *box, int k, int *count) {
    if (box->axes == 1) { /* Each index is its own degree. */
        *count = k + 1;
        return box->degrees;
    }
    if (box->listed == 0) kt_list_below(box, 0, count);
    if (k >= box->listed) return kt_list_below(box, k, count);
    *count = box->starts[k + 1] - box->starts[k];
    return box->lists + box->starts[k];
}

/* ---- The two sums behind every recurrence ---- */

/* y[k] = the sum over j <= k of a[j] b[k - j]. */
KT_INLINE void kt_product_term(Box *box, vec *y, const vec *a, const vec *b, int k) {
    int count;
    const uint16_t *below = kt_below(box, k, &count);
    kt_piece sum[KT_PIECES];
    KT_EACH(i) sum[i] = KT_AT(a[0], i) * KT_AT(b[k], i);
    for (int term = 1; term < count; term++) {
        const vec *left = a + below[term], *right = b + (k - below[term]);
        KT_EACH(i) sum[i] += KT_AT(*left, i) * KT_AT(*right, i);
    }
    KT_EACH(i) KT_AT(y[k], i) = sum[i];
}

/* y[k] = (start + the sum over 0 < j <= k of (slope |j| / |k| + offset) a[j] b[k - j]) factor.
   start and factor may be NULL. */
KT_OUTLINE void kt_euler_term(Box *box, vec *y, const vec *a, const vec *b, int k, double slope, double offset,
                              const vec *start, const vec *factor) {
    int count;
    const uint16_t *below = kt_below(box, k, &count);
    double per_degree = slope / box->degrees[k];
    kt_piece sum[KT_PIECES];
    KT_EACH(i) sum[i] = (slope + offset) * KT_AT(a[k], i) * KT_AT(b[0], i);
    for (int term = 1; term < count - 1; term++) {
        const vec *left = a + below[term], *right = b + (k - below[term]);
        double weight = per_degree * box->degrees[below[term]] + offset;
        KT_EACH(i) sum[i] += weight * KT_AT(*left, i) * KT_AT(*right, i);
    }
    if (start) KT_EACH(i) sum[i] += KT_AT(*start, i);
    if (factor) KT_EACH(i) sum[i] *= KT_AT(*factor, i);
    KT_EACH(i) KT_AT(y[k], i) = sum[i];
}

/* Coefficient k of y = f(a), from the lower coefficients of f'(a) = sign slope. */
KT_INLINE void kt_chain_term(Box *box, Jet y, Jet a, Jet slope, int k, double sign) {
    kt_euler_term(box, y.c, a.c, slope.c, k, sign, 0.0, NULL, NULL);
}

/* ---- Arithmetic. The kt_ forms write to y, which may be the storage of a. ---- */

/* Sets a vec from `piece`, an expression in i. */
#define KT_SET(target, piece) KT_EACH(i) KT_AT(target, i) = (piece)

KT_INLINE int kt_larger(Jet a, Jet b) { return a.n > b.n ? a.n : b.n; }

KT_INLINE const vec *kt_coefficient(Jet a, int k) {
    static const vec zero = {0};
    return k < a.n ? a.c + k : &zero;
}

KT_INLINE void kt_add(vec *y, Jet a, Jet b, double sign) {
    for (int k = 0; k < kt_larger(a, b); k++) {
        const vec *left = kt_coefficient(a, k), *right = kt_coefficient(b, k);
        KT_SET(y[k], KT_AT(*left, i) + sign * KT_AT(*right, i));
    }
}

KT_INLINE void kt_scale(vec *y, Jet a, const vec *factor) {
    kt_piece held[KT_PIECES];
    KT_EACH(i) held[i] = KT_AT(*factor, i);
    for (int k = 0; k < a.n; k++) KT_SET(y[k], KT_AT(a.c[k], i) * held[i]);
}

KT_OUTLINE void kt_multiply(Box *box, vec *y, Jet a, Jet b) {
    if (a.n == 1 || b.n == 1) {
        kt_scale(y, a.n == 1 ? b : a, a.n == 1 ? a.c : b.c);
        return;
    }
    /* The lists are remembered in rising order; the product runs downwards so that it can work in place. */
    int count;
    for (int k = box->listed; box->axes > 1 && k < a.n && k == box->listed; k++) kt_list_below(box, k, &count);
    for (int k = a.n - 1; k >= 0; k--) kt_product_term(box, y, a.c, b.c, k);
}

KT_OUTLINE void kt_choose(vec *y, const vec *condition, Jet a, Jet b) {
    for (int k = 0; k < kt_larger(a, b); k++) {
        const vec *left = kt_coefficient(a, k), *right = kt_coefficient(b, k);
        KT_SET(y[k], kt_where(KT_AT(*condition, i), KT_AT(*left, i), KT_AT(*right, i)));
    }
}

/* The larger of a and b if sign is 1, the smaller if it is -1; a at a tie. */
KT_OUTLINE void kt_extreme(vec *y, Jet a, Jet b, double sign) {
    vec keep;
    KT_SET(keep, kt_less_equal(sign * KT_AT(b.c[0], i), sign * KT_AT(a.c[0], i)));
    kt_choose(y, &keep, a, b);
}

KT_OUTLINE Jet j_number(Box *box, double x) {
    KT_NEW_JET(y, 1);
    KT_SET(y.c[0], kt_fill(x));
    return y;
}

KT_INLINE Jet j_lanes(Box *box, vec x) {
    KT_NEW_JET(y, 1);
    KT_SET(y.c[0], KT_AT(x, i));
    return y;
}

KT_OUTLINE Jet j_seed(Box *box, Jet a, int axis) {
    if (axis >= box->axes) return kt_overflow(box);
    if (axis < 0 || box->orders[axis] == 0) return a;
    KT_NEW_JET(y, box->size);
    for (int k = 0; k < y.n; k++) {
        const vec *from = kt_coefficient(a, k);
        double step = k == box->strides[axis];
        KT_SET(y.c[k], KT_AT(*from, i) + step);
    }
    return y;
}

/* Defines j_NAME(box, a, b) from a statement that fills y. */
#define KT_BINARY_JET(name, statement)                \
    KT_OUTLINE Jet j_##name(Box *box, Jet a, Jet b) { \
        KT_NEW_JET(y, kt_larger(a, b));               \
        statement;                                    \
        return y;                                     \
    }

KT_BINARY_JET(add, kt_add(y.c, a, b, 1.0))
KT_BINARY_JET(sub, kt_add(y.c, a, b, -1.0))
KT_BINARY_JET(mul, kt_multiply(box, y.c, a, b))
KT_BINARY_JET(max, kt_extreme(y.c, a, b, 1.0))
KT_BINARY_JET(min, kt_extreme(y.c, a, b, -1.0))

KT_INLINE Jet j_square(Box *box, Jet a) { return j_mul(box, a, a); }

KT_OUTLINE Jet j_affine(Box *box, Jet a, double scale, double shift) {
    KT_NEW_JET(y, a.n);
    KT_SET(y.c[0], scale * KT_AT(a.c[0], i) + shift);
    for (int k = 1; k < y.n; k++) KT_SET(y.c[k], scale * KT_AT(a.c[k], i));
    return y;
}

KT_OUTLINE Jet j_div(Box *box, Jet a, Jet b) {
    KT_NEW_JET(y, kt_larger(a, b));
    KT_SET(y.c[0], KT_AT(a.c[0], i) / KT_AT(b.c[0], i));
    if (y.n == 1) return y;
    vec inverse;
    KT_SET(inverse, 1.0 / KT_AT(b.c[0], i));
    if (b.n == 1)
        kt_scale(y.c + 1, (Jet){a.c + 1, a.n - 1}, &inverse);
    else
        for (int k = 1; k < y.n; k++) kt_euler_term(box, y.c, b.c, y.c, k, 0.0, -1.0, kt_coefficient(a, k), &inverse);
    return y;
}

/* ---- Powers ---- */

KT_OUTLINE Jet j_powi(Box *box, Jet a, int power) {
    if (power == 0) return j_number(box, 1.0);
    if (power < 0) a = j_div(box, j_number(box, 1.0), a);
    unsigned size = power < 0 ? -(unsigned)power : (unsigned)power;
    if (size == 1) return a;
    KT_NEW_JET(y, a.n);
    Jet so_far = a;
    for (int bit = 30 - __builtin_clz(size); bit >= 0; bit--) {
        kt_multiply(box, y.c, so_far, so_far);
        if (size >> bit & 1) kt_multiply(box, y.c, y, a);
        so_far = y;
    }
    return y;
}

/* Completes y = a^power from its constant term, by a E y = power y E a. */
KT_OUTLINE Jet kt_complete_power(Box *box, Jet y, Jet a, double power) {
    if (y.n == 1) return y;
    vec inverse;
    for (int i = 0; i < KT_PIECES; i++) {
        /* Where a vanishes identically, as max(x, 0) does for x < 0, so does a positive power of it. */
        kt_bits vanishes = (kt_bits)(KT_AT(a.c[0], i) == 0.0);
        if (kt_any(vanishes))
            for (int k = 1; k < a.n; k++) vanishes &= (kt_bits)(KT_AT(a.c[k], i) == 0.0);
        KT_AT(inverse, i) = kt_blend(vanishes, kt_fill(0.0), 1.0 / KT_AT(a.c[0], i));
    }
    for (int k = 1; k < y.n; k++) kt_euler_term(box, y.c, a.c, y.c, k, power + 1.0, -1.0, NULL, &inverse);
    return y;
}

KT_OUTLINE Jet j_sqrt(Box *box, Jet a) {
    KT_NEW_JET(y, a.n);
    KT_SET(y.c[0], kt_sqrt(KT_AT(a.c[0], i)));
    return kt_complete_power(box, y, a, 0.5);
}

KT_OUTLINE Jet j_pow(Box *box, Jet a, double power) {
    if (fabs(power) <= KT_MAX_INTEGER_POWER && power == (int)power) return j_powi(box, a, (int)power);
    KT_NEW_JET(y, a.n);
    y.c[0] = v_pow(a.c[0], splat(power));
    return kt_complete_power(box, y, a, power);
}

/* ---- Elementary functions ---- */

KT_OUTLINE Jet j_exp(Box *box, Jet a) {
    KT_NEW_JET(y, a.n);
    kt_exp_lanes(y.c, a.c);
    for (int k = 1; k < y.n; k++) kt_chain_term(box, y, a, y, k, 1.0);
    return y;
}

KT_OUTLINE Jet j_log(Box *box, Jet a) {
    KT_NEW_JET(y, a.n);
    if (y.n > 1) {
        /* a E y = E a. The constant term has weight 0 there, and is set last so that log(0) does not meet it. */
        vec inverse;
        KT_SET(inverse, 1.0 / KT_AT(a.c[0], i));
        KT_SET(y.c[0], kt_fill(0.0));
        for (int k = 1; k < y.n; k++) kt_euler_term(box, y.c, a.c, y.c, k, 1.0, -1.0, a.c + k, &inverse);
    }
    kt_log_lanes(y.c, a.c);
    return y;
}

typedef void kt_function(vec *restrict out, const vec *restrict in);

/* f(a), where f' = sign g and g' = other_sign f. */
KT_INLINE Jet kt_paired(Box *box, Jet a, kt_function *f, kt_function *g, double sign, double other_sign) {
    KT_NEW_JET(y, a.n);
    f(y.c, a.c);
    if (y.n == 1) return y;
    KT_NEW_JET(other, a.n);
    g(other.c, a.c);
    for (int k = 1; k < y.n; k++) {
        kt_chain_term(box, y, a, other, k, sign);
        if (k < y.n - 1) kt_chain_term(box, other, a, y, k, other_sign);
    }
    box->used -= (size_t)other.n;
    return y;
}

KT_OUTLINE Jet j_sin(Box *box, Jet a) { return kt_paired(box, a, kt_sin_lanes, kt_cos_lanes, 1.0, -1.0); }
KT_OUTLINE Jet j_cos(Box *box, Jet a) { return kt_paired(box, a, kt_cos_lanes, kt_sin_lanes, -1.0, 1.0); }
KT_OUTLINE Jet j_sinh(Box *box, Jet a) { return kt_paired(box, a, kt_sinh_lanes, kt_cosh_lanes, 1.0, 1.0); }
KT_OUTLINE Jet j_cosh(Box *box, Jet a) { return kt_paired(box, a, kt_cosh_lanes, kt_sinh_lanes, 1.0, 1.0); }

/* f(a), where f' = 1 + sign f^2. */
KT_INLINE Jet kt_tangent(Box *box, Jet a, kt_function *f, double sign) {
    KT_NEW_JET(y, a.n);
    f(y.c, a.c);
    if (y.n == 1) return y;
    KT_NEW_JET(slope, a.n);
    KT_SET(slope.c[0], 1.0 + sign * KT_AT(y.c[0], i) * KT_AT(y.c[0], i));
    for (int k = 1; k < y.n; k++) {
        kt_chain_term(box, y, a, slope, k, 1.0);
        if (k < y.n - 1) kt_chain_term(box, slope, y, y, k, 2.0 * sign);
    }
    box->used -= (size_t)slope.n;
    return y;
}

KT_OUTLINE Jet j_tan(Box *box, Jet a) { return kt_tangent(box, a, kt_tan_lanes, 1.0); }
KT_OUTLINE Jet j_tanh(Box *box, Jet a) { return kt_tangent(box, a, kt_tanh_lanes, -1.0); }

/* f(a), given its value and the jet of f'(a). */
KT_OUTLINE Jet j_integral(Box *box, vec value, Jet a, Jet slope) {
    KT_NEW_JET(y, a.n);
    y.c[0] = value;
    if (slope.n < y.n) return kt_overflow(box);
    for (int k = 1; k < y.n; k++) kt_chain_term(box, y, a, slope, k, 1.0);
    return y;
}

/* s' = s(a) s(-a). Both are carried, as 1 - s(a) would cancel. */
KT_OUTLINE Jet j_sigmoid(Box *box, Jet a) {
    KT_NEW_JET(y, a.n);
    y.c[0] = v_sigmoid(a.c[0]);
    if (y.n == 1) return y;
    KT_NEW_JET(mirrored, a.n);
    KT_NEW_JET(slope, a.n);
    mirrored.c[0] = v_sigmoid(-a.c[0]);
    for (int k = 1; k < y.n; k++) {
        kt_product_term(box, slope.c, y.c, mirrored.c, k - 1);
        kt_chain_term(box, y, a, slope, k, 1.0);
        mirrored.c[k] = -y.c[k];
    }
    box->used -= 2 * (size_t)y.n;
    return y;
}

/* a less its constant term. */
KT_OUTLINE Jet kt_increment(Box *box, Jet a) {
    KT_NEW_JET(y, a.n);
    for (int k = 0; k < y.n; k++) y.c[k] = k ? a.c[k] : splat(0.0);
    return y;
}

/* A derivative of sinc, by Horner's rule on its Taylor series. */
KT_OUTLINE Jet j_sinc(Box *box, Jet a, int order) {
    int degree = box->degrees[a.n - 1];
    KT_NEW_JET(y, a.n);
    Jet increment = kt_increment(box, a);
    if (box->overflow) return kt_overflow(box);
    for (int k = 0; k < y.n; k++) y.c[k] = k ? splat(0.0) : v_sinc(a.c[0], order + degree);
    for (int n = degree; n > 0; n--) {
        vec share = splat(1.0 / n);
        kt_multiply(box, y.c, y, increment);
        kt_scale(y.c, y, &share);
        y.c[0] = v_sinc(a.c[0], order + n - 1);
    }
    return y;
}

/* A derivative of a table, expanded within its cell in the arguments from `first` on. */
KT_OUTLINE Jet j_table(Box *box, const double *packed, int *orders, const Jet *arguments, int first) {
    const int rank = (int)packed[0], powers = (int)packed[1];
    if (first == rank) {
        vec at[KT_TABLE_RANK];
        for (int k = 0; k < rank; k++) at[k] = arguments[k].c[0];
        return j_lanes(box, kt_table(packed, orders, at));
    }
    if (arguments[first].n == 1) return j_table(box, packed, orders, arguments, first + 1);
    Jet total = j_number(box, 0.0), increment = kt_increment(box, arguments[first]);
    for (int n = powers - 1; n >= 0; n--) {
        orders[first] += n;
        total = j_affine(box, j_mul(box, total, increment), 1.0 / (n + 1), 0.0);
        total = j_add(box, total, j_table(box, packed, orders, arguments, first + 1));
        orders[first] -= n;
    }
    return total;
}

/* ---- Piecewise functions: the constant term picks the side, lane by lane ---- */

KT_OUTLINE Jet j_sign(Box *box, Jet a) { return j_lanes(box, v_sign(a.c[0])); }
KT_OUTLINE Jet j_heaviside(Box *box, Jet a) { return j_lanes(box, v_heaviside(a.c[0])); }
KT_OUTLINE Jet j_floor(Box *box, Jet a) { return j_lanes(box, v_floor(a.c[0])); }
KT_OUTLINE Jet j_less(Box *box, Jet a, Jet b) { return j_lanes(box, v_less(a.c[0], b.c[0])); }
KT_OUTLINE Jet j_less_equal(Box *box, Jet a, Jet b) { return j_lanes(box, v_less_equal(a.c[0], b.c[0])); }
KT_OUTLINE Jet j_abs(Box *box, Jet a) { return j_mul(box, a, j_sign(box, a)); }

KT_OUTLINE Jet j_where(Box *box, Jet condition, Jet a, Jet other) {
    KT_NEW_JET(y, kt_larger(a, other));
    kt_choose(y.c, condition.c, a, other);
    return y;
}

/* ---- Accumulators ---- */

KT_OUTLINE Jet j_accumulator(Box *box, double start) {
    KT_NEW_JET(total, box->size);
    KT_SET(total.c[0], kt_fill(start));
    return (Jet){total.c, 1};
}

/* Defines j_NAME_to(box, total, term) from a statement that updates total->c in place. */
#define KT_ACCUMULATE(name, statement)                              \
    KT_OUTLINE void j_##name##_to(Box *box, Jet *total, Jet term) { \
        if (total->c == &box->lost) return;                         \
        statement;                                                  \
        total->n = kt_larger(*total, term);                         \
    }

/* A constant term leaves the total's higher coefficients alone. */
KT_ACCUMULATE(add, kt_add(total->c, (Jet){total->c, term.n == 1 ? 1 : total->n}, term, 1.0))
KT_ACCUMULATE(mul, kt_multiply(box, total->c, *total, term))
KT_ACCUMULATE(max, kt_extreme(total->c, *total, term, 1.0))
KT_ACCUMULATE(min, kt_extreme(total->c, *total, term, -1.0))

/* ---- Results ---- */

KT_INLINE vec j_value(Jet a) { return a.c[0]; }

/* The mixed derivative at the box's top corner. A function that is NaN has no derivative, so that gives NaN. */
KT_OUTLINE vec j_derivative(Box *box, Jet a) {
    const vec *corner = kt_coefficient(a, box->size - 1);
    KT_RETURN_EACH(kt_keep_nan(box->factorials * KT_AT(*corner, i), KT_AT(a.c[0], i), KT_AT(a.c[0], i)));
}

#endif
