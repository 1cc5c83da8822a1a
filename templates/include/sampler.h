/* What a generated sampler and its method's library know of each other. Define KT_LANES first. */
#ifndef KT_SAMPLER_H
#define KT_SAMPLER_H

#if KT_LANES == 32
#define KT_ALIGNMENT 64 /* a register that straddles two cache lines takes twice as long to load */
#endif
#include "lanes.h"

#define KT_MOST_SLOTS 24 /* MOST_SLOTS of compiler/mechanism/tabulate.py */

/* ---- Leaves ---- */

typedef struct Place Place;
struct Place {
    const vec *x, *time;
    const vec *values;              /* of the unknowns, for a method that applies F to estimates */
    const int *indices;             /* the coordinates that the code's indices stand for */
    const char *is_own;             /* by coordinate: whether the code or the problem names it */
    vec *sums;                      /* over the other coordinates */
    const double *const *constants; /* formulas of the parameters, worked out for each solve */
    int dim;
    int (*must_stop)(const Place *);
};

typedef void (*Leaf)(const Place *at, vec *out);

/* x^p. A whole power, which a parameter may be, is multiplied out: x may then be negative. */
KT_OUTLINE vec v_power(vec x, double p) {
    if (!(fabs(p) <= 64) || p != (int)p) return v_pow(x, splat(p));
    vec y = splat(1.0);
    for (int rest = (int)fabs(p); rest; rest >>= 1, x *= x)
        if (rest & 1) y *= x;
    return p < 0 ? 1.0 / y : y;
}

/* The derivative, or NaN where its function is: 1/x is no slope of log(x) at a negative x. */
KT_INLINE vec v_if_defined(vec derivative, vec value) {
    KT_RETURN_EACH(kt_keep_nan(KT_AT(derivative, i), KT_AT(value, i), KT_AT(value, i)));
}

/* ---- Steps ---- */

typedef struct {
    const double *drift;
    const double *root; /* of the covariance per unit time: its diagonal if `rank` is negative, or else by rows */
    int rank;
} Generator;

/* A step of time h from x. `spread` is about the root of h, and z are standard normal. */
typedef struct {
    const vec *x, *h, *spread, *z;
    vec *to;
    const int *axes; /* those to move, for a step that is written as a loop */
    int count;
} Step;

/* ---- Trees ---- */

/* A code's function calls these. The number of a code is its place in the source's CODES. */
typedef struct Tree Tree;
struct Tree {
    int (*branch_or_leaf)(Tree *, int code, Leaf leaf, const int *indices);
    void (*factor)(Tree *, int code, Leaf leaf, const int *indices);
    void (*from_tables)(Tree *, int code, const int *indices);
    double scale;
    int opened[KT_MOST_SLOTS]; /* the coordinates drawn for the sums of the branch just taken */
};

/* The arguments after the named ones are the code's indices. */
#define KT_INDICES(...) ((const int[]){__VA_ARGS__})
#define KT_WITH_LEAF(call, tree, code, leaf, ...) (tree)->call(tree, code, leaf, KT_INDICES(__VA_ARGS__))
#define KT_WITHOUT_LEAF(call, tree, code, ...) (tree)->call(tree, code, KT_INDICES(__VA_ARGS__))
#define kt_branch_or_leaf(...) KT_WITH_LEAF(branch_or_leaf, __VA_ARGS__, 0)
#define kt_factor(...) KT_WITH_LEAF(factor, __VA_ARGS__, 0)
#define kt_from_tables(...) KT_WITHOUT_LEAF(from_tables, __VA_ARGS__, 0)

KT_INLINE void kt_times(Tree *tree, double coefficient) { tree->scale *= coefficient; }

/* The addresses of functions, as Python bytes. */
#define kt_addresses(...) PyBytes_FromStringAndSize((const char *)(void *[]){__VA_ARGS__}, sizeof((void *[]){__VA_ARGS__}))

#endif
