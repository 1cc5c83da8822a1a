/* The commonest statements on lanes, written on pointers. GCC takes a vector that is wider than a register through
   the stack twice for each assignment, which would cost a small tree a quarter of its time. */
#ifndef KT_IN_PLACE_H
#define KT_IN_PLACE_H

#include "sampler.h"

#define KT_I(v) KT_AT(*(v), i)

KT_INLINE void set_to(vec *y, double x) { KT_EACH(i) KT_I(y) = kt_fill(x); }
KT_INLINE void set_root(vec *y, const vec *a) { KT_EACH(i) KT_I(y) = kt_sqrt(KT_I(a)); }
KT_INLINE void set_scaled(vec *y, const vec *a, double x) { KT_EACH(i) KT_I(y) = x * KT_I(a); }
KT_INLINE void set_affine(vec *y, const vec *a, double x, double shift) { KT_EACH(i) KT_I(y) = x * KT_I(a) + shift; }
KT_INLINE void set_difference(vec *y, const vec *a, const vec *b) { KT_EACH(i) KT_I(y) = KT_I(a) - KT_I(b); }
KT_INLINE void set_product(vec *y, const vec *a, const vec *b, double x, double shift) {
    KT_EACH(i) KT_I(y) = x * KT_I(a) * KT_I(b) + shift;
}
KT_INLINE void multiply_by(vec *y, const vec *a) { KT_EACH(i) KT_I(y) *= KT_I(a); }
KT_INLINE void divide_by(vec *y, const vec *a) { KT_EACH(i) KT_I(y) /= KT_I(a); }
KT_INLINE void add_scaled(vec *y, const vec *a, double x) { KT_EACH(i) KT_I(y) += x * KT_I(a); }
KT_INLINE void add_product(vec *y, const vec *a, const vec *b, double x) { KT_EACH(i) KT_I(y) += x * KT_I(a) * KT_I(b); }
KT_INLINE void average_with(vec *y, const vec *a) { KT_EACH(i) KT_I(y) = 0.5 * (KT_I(y) + KT_I(a)); }

/* Through start + drift * time. A path at minus infinity, the logarithm of 0, stays there. */
KT_INLINE void reflect(vec *y, const vec *start, const vec *time, double drift) {
    KT_EACH(i) {
        kt_piece middle = KT_I(start) + drift * KT_I(time);
        KT_I(y) = KT_IF(KT_I(y) == middle, middle, 2.0 * middle - KT_I(y));
    }
}

KT_INLINE int is_finite(const vec *a) {
    kt_piece zeros = {0};
    KT_EACH(i) zeros += 0.0 * KT_I(a);
    return !kt_any((kt_bits)(zeros != zeros));
}

/* Whether any |lane| is above the level. */
KT_INLINE int exceeds(const vec *a, double level) {
    kt_piece most = {0};
    KT_EACH(i) most = KT_LARGER(kt_abs(KT_I(a)), most);
    return kt_any((kt_bits)(most > level));
}

/* Running sums of value + correction, of its square, and of |value + centre|. */
KT_INLINE void add_moments(vec *moments, const vec *value, const vec *correction, double centre) {
    KT_EACH(i) {
        kt_piece sample = KT_I(value) + KT_I(correction);
        KT_I(moments) += sample;
        KT_I(moments + 1) += sample * sample;
        KT_I(moments + 2) += kt_abs(KT_I(value) + centre);
    }
}

#endif
