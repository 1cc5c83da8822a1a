/* Tables on vector lanes. runtime/ir/table.py gives the layout of `packed`, and the same values with NumPy. */
#ifndef KT_TABLE_H
#define KT_TABLE_H

#include "lanes.h"

#define KT_TABLE_RANK 4 /* MOST_ARGUMENTS of runtime/ir/table.py */

/* The last of `count` points that is not above z, or else the first. It has no branch that depends on z. */
KT_INLINE long kt_cell(const double *points, long count, double z) {
    long cell = 0;
    for (long half; (half = count / 2) > 0; count -= half) cell += points[cell + half] <= z ? half : 0;
    return cell;
}

/* `orders[k]` derivatives by argument k. NaN in any argument gives NaN. */
KT_OUTLINE vec kt_table(const double *packed, const int *orders, const vec *arguments) {
    const int rank = (int)packed[0], powers = (int)packed[1];
    const double *points = packed + 2 + rank;
    long place[KT_LANES] = {0}, terms = 1;
    vec basis[KT_TABLE_RANK][4], total = splat(0.0);
    for (int k = 0; k < rank; k++) {
        const long count = (long)packed[2 + k];
        vec z = v_min(v_max(arguments[k], splat(points[0])), splat(points[count - 1])), offset = z;
        for (int i = 0; i < KT_LANES; i++) {
            long cell = kt_cell(points, count, KT_LANE(z, i));
            place[i] = place[i] * count + cell;
            KT_LANE(offset, i) -= points[cell];
        }
        total += 0.0 * offset;
        /* Before its first point the table is constant, so a derivative is zero there. */
        vec power = orders[k] ? v_less_equal(splat(points[0]), arguments[k]) : splat(1.0);
        for (int p = 0; p < powers; p++) {
            double falling = 1.0;
            for (int m = 0; m < orders[k]; m++) falling *= p - m;
            basis[k][p] = falling * power;
            if (p >= orders[k]) power *= offset;
        }
        points += count;
        terms *= powers;
    }
    for (long term = 0; term < terms; term++) {
        vec product;
        for (int i = 0; i < KT_LANES; i++) KT_LANE(product, i) = points[place[i] * terms + term];
        for (long k = rank - 1, rest = term; k >= 0; k--, rest /= powers) product *= basis[k][rest % powers];
        total += product;
    }
    return total;
}

KT_INLINE vec v_table1(const double *packed, int i, vec a) { return kt_table(packed, &i, &a); }
KT_INLINE vec v_table2(const double *packed, int i, int j, vec a, vec b) {
    return kt_table(packed, (const int[]){i, j}, (const vec[]){a, b});
}
KT_INLINE vec v_table3(const double *packed, int i, int j, int k, vec a, vec b, vec c) {
    return kt_table(packed, (const int[]){i, j, k}, (const vec[]){a, b, c});
}
KT_INLINE vec v_table4(const double *packed, int i, int j, int k, int l, vec a, vec b, vec c, vec d) {
    return kt_table(packed, (const int[]){i, j, k, l}, (const vec[]){a, b, c, d});
}

#endif
