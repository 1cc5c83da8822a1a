/* What paths need beyond lanes.h: masks that are inlined, and the guide's splines. */
#ifndef KT_PATHS_H
#define KT_PATHS_H

#include <time.h>
#include "lanes.h"

static double kt_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* ---- Masks are lanes of 0 and 1. A NaN fails every comparison, and v_least and v_most hand on one in `b`. ---- */

KT_INLINE vec v_below(vec a, vec b) { KT_RETURN_EACH(KT_ONE_IF(KT_AT(a, i) < KT_AT(b, i))); }
KT_INLINE vec v_least(vec a, vec b) { KT_RETURN_EACH(KT_SMALLER(KT_AT(a, i), KT_AT(b, i))); }
KT_INLINE vec v_most(vec a, vec b) { KT_RETURN_EACH(KT_LARGER(KT_AT(a, i), KT_AT(b, i))); }
KT_INLINE vec v_pick(vec c, vec a, vec b) { KT_RETURN_EACH(KT_IF(KT_AT(c, i) != 0.0, KT_AT(a, i), KT_AT(b, i))); }
KT_INLINE vec v_only(vec c, vec a) { return v_pick(c, a, splat(0.0)); }
KT_INLINE vec v_defined(vec a) { KT_RETURN_EACH(KT_IF(kt_abs(KT_AT(a, i)) < (double)INFINITY, KT_AT(a, i), kt_fill(0.0))); }
KT_INLINE vec v_between(double low, vec a, double high) { return v_least(splat(high), v_most(splat(low), a)); }

KT_INLINE int v_any(vec c) {
    kt_bits found = {0};
    KT_EACH(i) found |= (kt_bits)(KT_AT(c, i) != 0.0);
    return kt_any(found);
}

/* (exp(z) - 1) / z */
KT_OUTLINE vec v_mean_growth(vec z) {
    z = v_pick(z, z, splat(1e-30));
    return v_expm1(z) / z;
}

/* ---- Cubic splines in space, through four slices in time. runtime/guides/spline.py packs them. ---- */

typedef double kt_four __attribute__((vector_size(32), aligned(8), may_alias));

/* The slices around one time, and their weights in the value and in its rate of change. */
typedef struct {
    const double *slice[4];
    double value[4], rate[4];
} Moment;

KT_OUTLINE void spline_moment(Moment *m, const double *times, int64_t slices, const double *coefficients,
                              int64_t length, double r) {
    int64_t cell = 0, count = slices < 4 ? slices : 4;
    for (int64_t span = slices - 1; span > 1; span -= span / 2) cell += times[cell + span / 2] <= r ? span / 2 : 0;
    int64_t first = cell < 1 ? 0 : cell - 1 > slices - count ? slices - count : cell - 1;
    for (int a = 0; a < 4; a++) {
        double value = a < count, rate = 0.0;
        for (int b = 0; b < count && a < count; b++) {
            if (b == a) continue;
            double inverse = 1.0 / (times[first + a] - times[first + b]), factor = (r - times[first + b]) * inverse;
            rate = rate * factor + value * inverse;
            value *= factor;
        }
        m->slice[a] = coefficients + (first + (a < count ? a : 0)) * length;
        m->value[a] = value;
        m->rate[a] = rate;
    }
}

/* A choice that no branch predictor can learn, so that it is compiled to a conditional move. */
#define KT_COIN_TOSS(condition) (condition)
#ifdef __has_builtin
#if __has_builtin(__builtin_expect_with_probability)
#undef KT_COIN_TOSS
#define KT_COIN_TOSS(condition) __builtin_expect_with_probability(condition, 1, 0.5)
#endif
#endif

/* An axis is packed as: cells, the nodes, and for each cell its four B-splines by powers of the distance from its
   left end. Beyond the ends the outer cells go on. Eight lanes search at once, so that their loads overlap. */
KT_OUTLINE void spline_cells(const double *axis, const double *x, int64_t *cell) {
    const double *nodes = axis + 1;
    for (int first = 0; first < KT_LANES; first += 8) {
        const double *at[8];
        KT_UNROLL for (int k = 0; k < 8; k++) at[k] = nodes;
        for (int64_t span = (int64_t)axis[0]; span > 1; span -= span / 2)
            KT_UNROLL for (int k = 0; k < 8; k++) {
                const double *middle = at[k] + span / 2;
                at[k] = KT_COIN_TOSS(*middle <= x[first + k]) ? middle : at[k];
            }
        KT_UNROLL for (int k = 0; k < 8; k++) cell[first + k] = at[k] - nodes;
    }
}

KT_INLINE void kt_basis(const double *axis, int64_t cell, double x, kt_four *basis) {
    const kt_four *power = (const kt_four *)(axis + 2 + (int64_t)axis[0]) + 4 * cell;
    double z = x - axis[1 + cell];
    basis[0] = ((power[3] * z + power[2]) * z + power[1]) * z + power[0];
    basis[1] = (power[3] * (3.0 * z) + power[2] * 2.0) * z + power[1];
    basis[2] = power[3] * (6.0 * z) + power[2] * 2.0;
}

KT_INLINE double kt_dot(const kt_four *a, const kt_four *b) {
    kt_four product = *a * *b;
    return (product[0] + product[2]) + (product[1] + product[3]);
}

/* The value, gradient and Hessian by rows of a tensor-product spline in `size` <= 3 coordinates, and its rate. */
KT_INLINE void spline_jet(const Moment *m, int64_t offset, const int size, const double *const *axes, const vec *x,
                          vec *jet, vec *rate) {
    int64_t cell[3][KT_LANES], stride[3] = {0, 0, 1};
    const int skipped = 3 - size; /* leading axes that are not there */
    const int planes = size > 2 ? 4 : 1, plane_orders = size > 2 ? 3 : 1;
    const int rows = size > 1 ? 4 : 1, row_orders = size > 1 ? 3 : 1;
    for (int a = 0; a < size; a++) spline_cells(axes[a], (const double *)(x + a), cell[skipped + a]);
    for (int a = 2; a > skipped; a--) stride[a - 1] = stride[a] * ((int64_t)axes[a - skipped][0] + 3);
    for (int lane = 0; lane < KT_LANES; lane++) {
        kt_four basis[3][3] = {{{1.0}}, {{1.0}}}, sums[3][3] = {0}, change = {0};
        int64_t corner = offset;
        KT_UNROLL for (int a = skipped; a < 3; a++) {
            kt_basis(axes[a - skipped], cell[a][lane], KT_LANE(x[a - skipped], lane), basis[a]);
            corner += stride[a] * cell[a][lane];
        }
        for (int i = 0; i < planes; i++) {
            kt_four inner[3] = {0};
            KT_UNROLL for (int j = 0; j < rows; j++) {
                kt_four row = {0}, row_change = {0};
                KT_UNROLL for (int s = 0; s < 4; s++) {
                    kt_four loaded = *(const kt_four *)(m->slice[s] + corner + i * stride[0] + j * stride[1]);
                    row += loaded * m->value[s];
                    row_change += loaded * m->rate[s];
                }
                KT_UNROLL for (int q = 0; q < row_orders; q++) inner[q] += row * basis[1][q][j];
                change += row_change * (basis[0][0][i] * basis[1][0][j]);
            }
            KT_UNROLL for (int p = 0; p < plane_orders; p++)
                KT_UNROLL for (int q = 0; q < row_orders - p; q++) sums[p][q] += inner[q] * basis[0][p][i];
        }
#define KT_PART(a, b) kt_dot(&sums[((a) == 0) + ((b) == 0)][((a) == 1) + ((b) == 1)], &basis[2][((a) == 2) + ((b) == 2)])
        KT_LANE(*rate, lane) = kt_dot(&change, &basis[2][0]);
        KT_LANE(jet[0], lane) = KT_PART(3, 3);
        KT_UNROLL for (int a = 0; a < size; a++) {
            KT_LANE(jet[1 + a], lane) = KT_PART(skipped + a, 3);
            KT_UNROLL for (int b = 0; b < size; b++)
                KT_LANE(jet[1 + size + a * size + b], lane) = KT_PART(skipped + a, skipped + b);
        }
    }
}

#endif
