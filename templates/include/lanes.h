/* Arithmetic on KT_LANES doubles at once. NaN and infinity come out as they do from libm. */
#ifndef KT_LANES_H
#define KT_LANES_H

#include <math.h>
#include <stdint.h>

#if KT_LANES != 1 && KT_LANES != 8 && KT_LANES != 32
#error "define KT_LANES as 1, 8 or 32 before including lanes.h"
#endif

/* Every function is static, so how wide vectors are passed is no one else's concern. */
#pragma GCC diagnostic ignored "-Wpsabi"

/* Doubles in one register. */
#ifndef KT_WIDTH
#if KT_LANES == 1
#define KT_WIDTH 1
#elif defined(__AVX512F__)
#define KT_WIDTH 8
#elif defined(__AVX2__)
#define KT_WIDTH 4
#else
#define KT_WIDTH 2
#endif
#endif

#if KT_WIDTH == 8 && defined(__AVX512F__)
#define KT_AVX512
#include <immintrin.h>
#elif KT_WIDTH == 4 && defined(__AVX2__)
#define KT_AVX2
#include <immintrin.h>
#endif

#define KT_INLINE static inline __attribute__((always_inline, unused))
#define KT_OUTLINE static __attribute__((noinline, unused))

#ifndef KT_ALIGNMENT
#define KT_ALIGNMENT 8 /* so that any array of doubles can be read as vectors */
#endif
#if KT_LANES == 1
typedef double vec;
#else
typedef double vec __attribute__((vector_size(8 * KT_LANES), aligned(KT_ALIGNMENT)));
#endif

/* gcc compares a vector that is wider than a register one lane at a time, so the work is done on pieces. */
typedef double kt_piece __attribute__((vector_size(8 * KT_WIDTH), aligned(8), may_alias));
typedef uint64_t kt_bits __attribute__((vector_size(8 * KT_WIDTH), aligned(8), may_alias));

#define KT_PIECES (KT_LANES / KT_WIDTH)
#define KT_AT(v, i) (((kt_piece *)&(v))[i])
#define KT_LANE(v, i) (((double *)&(v))[i])
#ifdef __clang__
#define KT_UNROLL _Pragma("clang loop unroll(full)")
#else
#define KT_UNROLL _Pragma("GCC unroll 16")
#endif
#define KT_EACH(i) KT_UNROLL for (int i = 0; i < KT_PIECES; i++)
#define KT_EACH_BY_FOURS(i) _Pragma("GCC unroll 4") for (int i = 0; i < KT_PIECES; i++) /* for a long body */
#define KT_COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define KT_SIGN_BIT 0x8000000000000000u

/* ---- Pieces ---- */

KT_INLINE kt_piece kt_fill(double x) { return x - (kt_piece){0}; }
KT_INLINE kt_piece kt_abs(kt_piece x) { return (kt_piece)((kt_bits)x & ~KT_SIGN_BIT); }

/* x, negated where `by` has its sign bit set. */
KT_INLINE kt_piece kt_flip(kt_piece x, kt_bits by) { return (kt_piece)((kt_bits)x ^ (by & KT_SIGN_BIT)); }

KT_INLINE kt_piece kt_blend(kt_bits mask, kt_piece a, kt_piece b) {
#ifdef KT_AVX2
    return _mm256_blendv_pd(b, a, (__m256d)mask);
#else
    return (kt_piece)((mask & (kt_bits)a) | (~mask & (kt_bits)b));
#endif
}
#define KT_IF(comparison, a, b) kt_blend((kt_bits)(comparison), a, b)

/* One bit for each lane of a comparison's mask. */
KT_INLINE uint32_t kt_lane_set(kt_bits mask) {
#if defined(KT_AVX512)
    return _mm512_test_epi64_mask((__m512i)mask, (__m512i)mask);
#elif defined(KT_AVX2)
    return (uint32_t)_mm256_movemask_pd((__m256d)mask);
#else
    uint32_t set = 0;
    for (int i = 0; i < KT_WIDTH; i++) set |= (uint32_t)mask[i] & 1u << i;
    return set;
#endif
}
KT_INLINE int kt_any(kt_bits mask) { return kt_lane_set(mask) != 0; }

KT_INLINE kt_piece kt_sqrt(kt_piece x) {
#if defined(KT_AVX512)
    return _mm512_sqrt_pd(x);
#elif defined(KT_AVX2)
    return _mm256_sqrt_pd(x);
#else
    for (int i = 0; i < KT_WIDTH; i++) x[i] = sqrt(x[i]);
    return x;
#endif
}

/* The smaller and the larger of a and b; b if either is NaN. */
#if defined(KT_AVX512)
#define KT_SMALLER _mm512_min_pd
#define KT_LARGER _mm512_max_pd
#elif defined(KT_AVX2)
#define KT_SMALLER _mm256_min_pd
#define KT_LARGER _mm256_max_pd
#else
#define KT_SMALLER(a, b) KT_IF((a) < (b), a, b)
#define KT_LARGER(a, b) KT_IF((a) > (b), a, b)
#endif

/* y, or NaN (all bits set) where a or b is NaN. */
KT_INLINE kt_piece kt_keep_nan(kt_piece y, kt_piece a, kt_piece b) {
    return (kt_piece)((kt_bits)y | (kt_bits)(a != a) | (kt_bits)(b != b));
}

#define KT_ONE_IF(comparison) ((kt_piece)((kt_bits)(comparison) & (kt_bits)kt_fill(1.0)))
KT_INLINE kt_piece kt_less(kt_piece a, kt_piece b) { return kt_keep_nan(KT_ONE_IF(a < b), a, b); }
KT_INLINE kt_piece kt_less_equal(kt_piece a, kt_piece b) { return kt_keep_nan(KT_ONE_IF(a <= b), a, b); }
KT_INLINE kt_piece kt_max(kt_piece a, kt_piece b) { return kt_keep_nan(KT_LARGER(a, b), a, a); }
KT_INLINE kt_piece kt_min(kt_piece a, kt_piece b) { return kt_keep_nan(KT_SMALLER(a, b), a, a); }
KT_INLINE kt_piece kt_sign(kt_piece x) { return kt_keep_nan(KT_ONE_IF(x > 0.0) - KT_ONE_IF(x < 0.0), x, x); }
KT_INLINE kt_piece kt_heaviside(kt_piece x) { return 0.5 * kt_sign(x) + 0.5; }
KT_INLINE kt_piece kt_where(kt_piece c, kt_piece a, kt_piece b) { return kt_keep_nan(KT_IF(c != 0.0, a, b), c, c); }

/* Highest power first. Odd and even powers form two chains, which halves the wait for each product. */
KT_INLINE kt_piece kt_polynomial(kt_piece x, const double *coefficients, int count) {
    kt_piece square = x * x, chain[2] = {kt_fill(coefficients[0]), kt_fill(coefficients[1])};
    KT_UNROLL for (int k = 2; k < count; k++) chain[k & 1] = chain[k & 1] * square + coefficients[k];
    return chain[count & 1] * x + chain[~count & 1];
}
#define KT_POLYNOMIAL(x, coefficients) kt_polynomial(x, coefficients, KT_COUNT(coefficients))

/* ---- Elementary functions. Each table is a Chebyshev interpolant from mpmath, with its absolute error. ---- */

/* (exp(r) - 1 - r) / r^2 for |r| <= log(2) / 2; error 2e-18. */
static const double KT_EXP[] = {
    2.0914686968086876e-09, 2.5105217004720745e-08, 2.75572736431103e-07, 2.7557255400206422e-06,
    2.4801587325547743e-05, 0.00019841269874820627, 0.0013888888888883748, 0.008333333333326136, 0.04166666666666667,
    0.1666666666666667, 0.5};
/* (2 artanh(s) / s - 2) / s^2 in powers of s^2, for |s| <= 3 - 2 sqrt(2); error 4e-16. */
static const double KT_LOG[] = {
    0.14616585424888623, 0.15331710618210773, 0.18182889455674947, 0.22222211130259878, 0.2857142862600327,
    0.39999999999899444, 0.666666666666667};
/* (sin(r) / r - 1) / r^2 in powers of r^2, for |r| <= pi / 2; error 4e-19. */
static const double KT_SIN[] = {
    2.7314368769379893e-15, -7.643969663988074e-13, 1.6058977292642743e-10, -2.505210761669045e-08,
    2.7557319219160833e-06, -0.00019841269841254966, 0.008333333333333316, -0.16666666666666666};
/* (arctan(r) / r - 1) / r^2 in powers of r^2, for |r| <= tan(pi / 8); error 4e-17. */
static const double KT_ARCTAN[] = {
    -0.019175404711104935, 0.03923044778479309, -0.050854078345894844, 0.05858140904866328, -0.06664510525508936,
    0.07692183125376892, -0.0909090457530649, 0.11111111015187018, -0.14285714284665682, 0.19999999999995516,
    -0.3333333333333333};
/* erf(x) / x in powers of x^2, for |x| <= 1; error 8e-18. */
static const double KT_ERF[] = {
    -7.795898827002142e-10, 1.3720064546777686e-08, -1.6208483801871705e-07, 1.6447424703317362e-06,
    -1.492473690741966e-05, 0.00012055294904839707, -0.0008548325975389692, 0.0052239776071164225, -0.02686617064323777,
    0.11283791670945006, -0.37612638903183543, 1.1283791670955126};
/* erfc(x) exp(x^2) in powers of (x - 3) / (x + 3), for 1 <= x <= 6; error 1e-17. */
static const double KT_ERFC[] = {
    3.381355142042904e-09, 1.2755818949624478e-06, 2.0135111426447427e-06, -8.00978093907608e-06,
    -1.2845780030775907e-05, 6.406279226046039e-05, 4.525434558991009e-05, -0.0005970624964924544,
    0.0007077464666941425, 0.004269136356961225, -0.024392499318915004, 0.07166583719747308, -0.15011593650077898,
    0.24560380171233487, -0.3262335600430372, 0.17900115118138996};

/* Adding this rounds to an integer, which can then be read from the low bits. */
#define KT_ROUNDER 0x1.8p52
/* log(2) and pi, cut into parts of 32 bits so that their products with small integers are exact. */
#define KT_LN2_HIGH 0x1.62e42feep-1
#define KT_LN2_LOW 0x1.a39ef35793c76p-33
#define KT_PI_HIGH 0x1.921fb544p+1
#define KT_PI_MIDDLE 0x1.0b4611a6p-33
#define KT_PI_LOW 0x1.3198a2e037073p-68
#define KT_PI 3.141592653589793
/* Up to here the multiples of pi above are exact. */
#define KT_TRIG_LIMIT 1e6
/* Up to here exp is finite and normal, with room to spare. */
#define KT_EXP_LIMIT 700.0

/* An argument brought into the range of a table, and what it takes to undo that. */
typedef struct {
    kt_piece r, undo;
} kt_reduced;

/* exp(x) = undo exp(r), for |x| < KT_EXP_LIMIT. */
KT_INLINE kt_reduced kt_exp_reduce(kt_piece x) {
    kt_piece biased = x * 1.4426950408889634 + (KT_ROUNDER + 1023), k = biased - (KT_ROUNDER + 1023);
    return (kt_reduced){x - k * KT_LN2_HIGH - k * KT_LN2_LOW, (kt_piece)((kt_bits)biased << 52)};
}

/* exp(x) - less, without cancellation when less is 1. */
KT_INLINE kt_piece kt_exp(kt_reduced a, double less) {
    return a.undo * (a.r + a.r * a.r * KT_POLYNOMIAL(a.r, KT_EXP)) + (a.undo - less);
}

/* log(x) = 2 artanh(r) + undo log(2), for finite, positive, normal x. */
KT_INLINE kt_reduced kt_log_reduce(kt_piece x) {
    kt_bits one = (kt_bits)kt_fill(1.0), biased = ((kt_bits)x + (one - (kt_bits)kt_fill(0.7071067811865476))) >> 52;
    kt_piece mantissa = (kt_piece)((kt_bits)x + one - (biased << 52));
    return (kt_reduced){(mantissa - 1.0) / (mantissa + 1.0),
                        (kt_piece)(biased | (kt_bits)kt_fill(KT_ROUNDER)) - (KT_ROUNDER + 1023)};
}

KT_INLINE kt_piece kt_log(kt_reduced a) {
    kt_piece z = a.r * a.r;
    return a.undo * (KT_LN2_HIGH + KT_LN2_LOW) + (2.0 * a.r + a.r * z * KT_POLYNOMIAL(z, KT_LOG));
}

/* sin(x + turn pi) = sin(result), for a turn of 0 or 1/2 and |x| < KT_TRIG_LIMIT. */
KT_INLINE kt_piece kt_angle(kt_piece x, double turn) {
    kt_piece rounded = x * (1 / KT_PI) + turn + KT_ROUNDER, k = rounded - KT_ROUNDER - turn;
    kt_piece r = x - k * KT_PI_HIGH - k * KT_PI_MIDDLE - k * KT_PI_LOW;
    return (kt_piece)((kt_bits)r ^ (kt_bits)rounded << 63);
}

KT_INLINE kt_piece kt_sin(kt_piece r) {
    /* Rounding must not carry a sine past 1, where sqrt(1 - sin(x)^2) would be NaN. */
    kt_piece z = r * r, y = r + r * z * KT_POLYNOMIAL(z, KT_SIN), below = KT_SMALLER(y, kt_fill(1.0));
    return KT_LARGER(below, kt_fill(-1.0));
}

/* These three take exp(|x|) - 1, or exp(2 |x|) - 1 for tanh. */
KT_INLINE kt_piece kt_sinh(kt_piece e) { return 0.5 * (e + e / (e + 1.0)); }
KT_INLINE kt_piece kt_cosh(kt_piece e) { return 1.0 + 0.5 * e * (e / (e + 1.0)); }
KT_INLINE kt_piece kt_tanh(kt_piece e) { return e / (e + 2.0); }

/* |x|, but no more than `limit`; NaN stays NaN. */
KT_INLINE kt_piece kt_size(kt_piece x, double limit) { return KT_SMALLER(kt_fill(limit), kt_abs(x)); }
/* Past these, tanh and erf round to 1. */
#define KT_TANH_LIMIT 20.0
#define KT_ERF_LIMIT 6.0

/* arctan(x) = undo + arctan(r) for x >= 0, where undo is the nearest of 0, pi / 4 and pi / 2. */
KT_INLINE kt_reduced kt_arctan_reduce(kt_piece x) {
    kt_piece one = kt_fill(1.0);
    kt_bits middle = (kt_bits)(x > 0.41421356237309503), far = (kt_bits)(x > 2.414213562373095);
    kt_piece r = kt_blend(far, -one, x - KT_ONE_IF(middle)) / kt_blend(far, x, kt_blend(middle, x + 1.0, one));
    return (kt_reduced){r, (KT_ONE_IF(middle) + KT_ONE_IF(far)) * (KT_PI / 4)};
}

KT_INLINE kt_piece kt_arctan(kt_reduced a) {
    kt_piece z = a.r * a.r;
    return a.undo + (a.r + a.r * z * KT_POLYNOMIAL(z, KT_ARCTAN));
}

/* erf(x) = 1 - undo KT_ERFC(r), for 1 <= x <= KT_ERF_LIMIT. */
KT_INLINE kt_reduced kt_erf_reduce(kt_piece x) {
    return (kt_reduced){(x - 3.0) / (x + 3.0), kt_exp(kt_exp_reduce(-x * x), 0.0)};
}

KT_INLINE kt_piece kt_erf(kt_piece x, kt_reduced a) {
    return KT_IF(x < 1.0, x * KT_POLYNOMIAL(x * x, KT_ERF), 1.0 - a.undo * KT_POLYNOMIAL(a.r, KT_ERFC));
}

/* erfc(x), for x <= KT_ERF_LIMIT, given what kt_erf_reduce made of |x|. */
KT_INLINE kt_piece kt_erfc(kt_piece x, kt_reduced a) {
    kt_piece tail = a.undo * KT_POLYNOMIAL(a.r, KT_ERFC);
    return KT_IF(kt_abs(x) < 1.0, 1.0 - x * KT_POLYNOMIAL(x * x, KT_ERF), KT_IF(x > 0.0, tail, 2.0 - tail));
}

/* What log(1 + x) lacks because 1 + x was rounded. */
KT_INLINE kt_piece kt_log1p_rest(kt_piece x) { return (x - ((1.0 + x) - 1.0)) / (1.0 + x); }

/* ---- Whole vectors ---- */

/* Defines v_NAME. `reduce` makes a from x, and `finish` the result from both; two short loops overlap better in the
   processor than one long one. Lanes where `in_range` fails are done again by libm's `exact`. */
#define KT_FUNCTION(name, reduce, finish, in_range, exact)                         \
    KT_OUTLINE void kt_##name##_lanes(vec *restrict out, const vec *restrict in) { \
        kt_reduced reduced[KT_PIECES];                                             \
        kt_bits inside = KT_EVERYWHERE;                                            \
        KT_EACH_BY_FOURS(i) {                                                      \
            kt_piece x = KT_AT(*in, i);                                            \
            reduced[i] = reduce;                                                   \
            inside &= (kt_bits)(in_range);                                         \
        }                                                                          \
        KT_EACH_BY_FOURS(i) {                                                      \
            __attribute__((unused)) kt_piece x = KT_AT(*in, i);                    \
            kt_reduced a = reduced[i];                                             \
            KT_AT(*out, i) = finish;                                               \
        }                                                                          \
        if (!kt_any(~inside)) return;                                              \
        for (int i = 0; i < KT_LANES; i++) {                                       \
            kt_piece x = kt_fill(KT_LANE(*in, i));                                 \
            if (!(in_range)[0]) KT_LANE(*out, i) = exact(x[0]);                    \
        }                                                                          \
    }                                                                              \
    KT_INLINE vec v_##name(vec x) {                                                \
        vec y;                                                                     \
        kt_##name##_lanes(&y, &x);                                                 \
        return y;                                                                  \
    }
#define KT_EVERYWHERE (~(kt_bits){0})
#define KT_ODD(y) kt_flip(y, (kt_bits)x)

KT_FUNCTION(exp, kt_exp_reduce(x), kt_exp(a, 0.0), kt_abs(x) < KT_EXP_LIMIT, exp)
KT_FUNCTION(log, kt_log_reduce(x), kt_log(a), (x >= 0x1p-1022) & (x < (double)INFINITY), log)
KT_FUNCTION(expm1, kt_exp_reduce(x), kt_exp(a, 1.0), kt_abs(x) < KT_EXP_LIMIT, expm1)
KT_FUNCTION(log1p, kt_log_reduce(1.0 + x), kt_log(a) + kt_log1p_rest(x), (x > -1.0) & (x < (double)INFINITY), log1p)
KT_FUNCTION(sin, (kt_reduced){.r = kt_angle(x, 0.0)}, kt_sin(a.r), kt_abs(x) < KT_TRIG_LIMIT, sin)
KT_FUNCTION(cos, (kt_reduced){.r = kt_angle(x, 0.5)}, kt_sin(a.r), kt_abs(x) < KT_TRIG_LIMIT, cos)
KT_FUNCTION(tan, ((kt_reduced){kt_angle(x, 0.0), kt_angle(x, 0.5)}), kt_sin(a.r) / kt_sin(a.undo),
            kt_abs(x) < KT_TRIG_LIMIT, tan)
KT_FUNCTION(sinh, kt_exp_reduce(kt_abs(x)), KT_ODD(kt_sinh(kt_exp(a, 1.0))), kt_abs(x) < KT_EXP_LIMIT, sinh)
KT_FUNCTION(cosh, kt_exp_reduce(kt_abs(x)), kt_cosh(kt_exp(a, 1.0)), kt_abs(x) < KT_EXP_LIMIT, cosh)
KT_FUNCTION(tanh, kt_exp_reduce(2.0 * kt_size(x, KT_TANH_LIMIT)), KT_ODD(kt_tanh(kt_exp(a, 1.0))), KT_EVERYWHERE, tanh)
KT_FUNCTION(arctan, kt_arctan_reduce(kt_abs(x)), KT_ODD(kt_arctan(a)), KT_EVERYWHERE, atan)
KT_FUNCTION(erf, kt_erf_reduce(kt_size(x, KT_ERF_LIMIT)), KT_ODD(kt_erf(kt_abs(x), a)), KT_EVERYWHERE, erf)
KT_FUNCTION(erfc, kt_erf_reduce(kt_size(x, KT_ERF_LIMIT)), kt_erfc(x, a), x <= KT_ERF_LIMIT, erfc)

/* The body of a function that returns `piece`, an expression in i, for every piece i. */
#define KT_RETURN_EACH(piece)         \
    vec y;                            \
    KT_EACH(i) KT_AT(y, i) = (piece); \
    return y

KT_INLINE vec splat(double x) { KT_RETURN_EACH(kt_fill(x)); }
KT_INLINE vec v_sqrt(vec x) { KT_RETURN_EACH(kt_sqrt(KT_AT(x, i))); }
KT_INLINE vec v_abs(vec x) { KT_RETURN_EACH(kt_abs(KT_AT(x, i))); }
KT_OUTLINE vec v_sign(vec x) { KT_RETURN_EACH(kt_sign(KT_AT(x, i))); }
KT_OUTLINE vec v_heaviside(vec x) { KT_RETURN_EACH(kt_heaviside(KT_AT(x, i))); }
KT_OUTLINE vec v_max(vec a, vec b) { KT_RETURN_EACH(kt_max(KT_AT(a, i), KT_AT(b, i))); }
KT_OUTLINE vec v_min(vec a, vec b) { KT_RETURN_EACH(kt_min(KT_AT(a, i), KT_AT(b, i))); }
KT_OUTLINE vec v_less(vec a, vec b) { KT_RETURN_EACH(kt_less(KT_AT(a, i), KT_AT(b, i))); }
KT_OUTLINE vec v_less_equal(vec a, vec b) { KT_RETURN_EACH(kt_less_equal(KT_AT(a, i), KT_AT(b, i))); }

/* a where c is not 0, b where it is, and NaN where c is NaN. */
KT_OUTLINE vec v_where(vec c, vec a, vec b) { KT_RETURN_EACH(kt_where(KT_AT(c, i), KT_AT(a, i), KT_AT(b, i))); }

KT_OUTLINE vec v_floor(vec x) {
    for (int i = 0; i < KT_LANES; i++) KT_LANE(x, i) = floor(KT_LANE(x, i));
    return x;
}

/* size, negated where x is negative. */
KT_INLINE vec kt_odd(vec size, vec x) { KT_RETURN_EACH(kt_flip(KT_AT(size, i), (kt_bits)KT_AT(x, i))); }

KT_OUTLINE vec v_arcsin(vec x) { return v_arctan(x / v_sqrt((1.0 - x) * (1.0 + x))); }
KT_OUTLINE vec v_arccos(vec x) { return 2.0 * v_arctan(v_sqrt((1.0 - x) / (1.0 + x))); }
KT_OUTLINE vec v_arctanh(vec x) { return kt_odd(0.5 * v_log1p(2.0 * v_abs(x) / (1.0 - v_abs(x))), x); }
KT_OUTLINE vec v_normcdf(vec x) { return 0.5 * v_erfc(-0.7071067811865476 * x); }
KT_OUTLINE vec v_sigmoid(vec x) { return 1.0 / (1.0 + v_exp(-x)); }
KT_OUTLINE vec v_softplus(vec x) { return v_max(x, splat(0.0)) + v_log1p(v_exp(-v_abs(x))); }

/* log(1 + excess), where that is log(x + sqrt(x^2 +- 1)). Past 1e9 it is log(2x), and x^2 may overflow. */
KT_OUTLINE vec kt_area(vec x, vec excess) {
    vec far = v_less(splat(1e9), x);
    return v_log1p(v_where(far, x - 1.0, excess)) + far * (KT_LN2_HIGH + KT_LN2_LOW);
}
KT_OUTLINE vec v_arcsinh(vec x) { return kt_odd(kt_area(v_abs(x), v_abs(x) + x * x / (1.0 + v_sqrt(1.0 + x * x))), x); }
KT_OUTLINE vec v_arccosh(vec x) { return kt_area(x, (x - 1.0) + v_sqrt(x - 1.0) * v_sqrt(x + 1.0)); }

/* The derivative of sin(x) / x of this order, by the recurrences of runtime/ir/sinc.py. */
KT_OUTLINE vec v_sinc(vec x, int order) {
    vec sine = v_sin(x), upward = sine / x, downward = splat(0.0);
    if (order == 0) return v_where(x, upward, splat(1.0));
    vec cosine = v_cos(x), shifted[4] = {sine, cosine, -sine, -cosine};
    for (int n = 1; n <= order; n++) upward = (shifted[n % 4] - (double)n * upward) / x;
    for (int n = 2 * order + 30; n > order; n--) downward = (shifted[n % 4] - x * downward) * (1.0 / n);
    return v_where(v_less(splat(order), v_abs(x)), upward, downward);
}

/* exp(p log x), whose error is about 2 |p log x| ulp. libm takes the lanes where that has no finite meaning. */
KT_OUTLINE vec v_pow(vec x, vec p) {
    vec exponent = p * v_log(x), y = v_exp(exponent);
    kt_bits outside = {0};
    KT_EACH(i) outside |= ~(kt_bits)(kt_abs(KT_AT(exponent, i)) < KT_EXP_LIMIT);
    if (!kt_any(outside)) return y;
    for (int i = 0; i < KT_LANES; i++)
        if (!(fabs(KT_LANE(exponent, i)) < KT_EXP_LIMIT)) KT_LANE(y, i) = pow(KT_LANE(x, i), KT_LANE(p, i));
    return y;
}

KT_INLINE double v_lane(vec x, int lane) { return KT_LANE(x, lane); }

KT_INLINE double v_sum(vec x) {
    kt_piece partial = {0};
    KT_EACH(i) partial += KT_AT(x, i);
    double sum = partial[0];
    KT_UNROLL for (int i = 1; i < KT_WIDTH; i++) sum += partial[i];
    return sum;
}

/* The largest |lane|; NaN if any lane is NaN. */
KT_OUTLINE double v_largest(vec x) {
    kt_piece partial = {0};
    KT_EACH(i) partial = kt_max(partial, kt_abs(KT_AT(x, i)));
    if (kt_any((kt_bits)(partial != partial))) return NAN;
    double largest = 0.0;
    KT_UNROLL for (int i = 0; i < KT_WIDTH; i++) largest = partial[i] > largest ? partial[i] : largest;
    return largest;
}

KT_INLINE int v_finite(vec x) {
    kt_bits outside = {0};
    KT_EACH(i) outside |= ~(kt_bits)(kt_abs(KT_AT(x, i)) < (double)INFINITY);
    return !kt_any(outside);
}

#endif
