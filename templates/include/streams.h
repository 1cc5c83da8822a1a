/* Random numbers as a pure function of (key, block, dimension), for KT_LANES samples at once. */
#ifndef KT_STREAMS_H
#define KT_STREAMS_H

#include "lanes.h"
#include "sobol.h"

/* ---- The inverse of the normal distribution function ---- */

/* The rational functions are weighted least-squares fits to SciPy's ndtri, reweighted towards equal ripple.
   In the centre x = scale (u - 1/2) P(r) / Q(r) with r = u (1 - u): no logarithm and one division. P and Q are monic,
   of degree 10, and stored as kt_adapted reads them. Error in x: 3e-10. */
#define KT_CENTRE_SCALE 0.6948600466686403
static const double KT_CENTRE_P[] = {
    4.989395281640616, 2.906118917253919, 0.09440668961612779, -0.2521760837034329, 0.0010396537528135255,
    -1.984290497348579e-05, 2.1569007464609757e-05, -5.984496225625293e-11, 2.953100713620224e-07,
    -2.6581176695797286e-18};
static const double KT_CENTRE_Q[] = {
    2.02289119635969, 0.7590999011865899, 0.04800888546844077, -0.03271479097921768, 0.0007410659051379656,
    -2.347769884650794e-06, 1.7113341364061764e-05, -6.104393786271521e-12, 2.395019545777069e-07,
    -2.274609855182295e-19};
/* The centre's fit ends at this r, which leaves one draw in a thousand to the tails. */
#define KT_CENTRE_EDGE 0x1p-11
/* In the tails |x| = P(t) / Q(t) with t = sqrt(-log(min(u, 1 - u))), for 2.6 <= t <= 27.3. Error in x: 5e-11. */
static const double KT_TAIL_P[] = {
    1.4142240926668683, 92.01418263326522, 1310.8674410546284, 4819.850687978959, 2359.1295408147566,
    -4302.500589249854, -1501.151081396157};
static const double KT_TAIL_Q[] = {
    1.0, 65.06714852360406, 930.1366987227354, 3558.221577543546, 3189.9651881105347, 491.4154789952859};

/* ((r^2 + c0 r + c1) (r^2 + c2) + c3) (r^2 + c4) + c5 and so on: Knuth's adapted form of a polynomial. It has half
   the products of Horner's rule, and leaves the rest to the adders. */
KT_INLINE kt_piece kt_adapted(kt_piece r, kt_piece square, const double *c) {
    kt_piece y = r * c[0] + (square + c[1]);
    KT_UNROLL for (int k = 2; k < KT_COUNT(KT_CENTRE_P); k += 2) y = y * (square + c[k]) + c[k + 1];
    return y;
}

KT_INLINE kt_bits kt_in_tail(kt_piece u) { return (kt_bits)(u - u * u < KT_CENTRE_EDGE); }

KT_OUTLINE double kt_normal_tail(double u) {
    double p = u < 0.5 ? u : 1.0 - u;
    kt_piece t = kt_fill(sqrt(-log(p)));
    return copysign(p == 0.0 ? INFINITY : (KT_POLYNOMIAL(t, KT_TAIL_P) / KT_POLYNOMIAL(t, KT_TAIL_Q))[0], u - 0.5);
}

KT_OUTLINE void kt_normal_tails(vec *restrict out, const vec *restrict in) {
    uint32_t lanes = 0;
    KT_EACH(i) lanes |= kt_lane_set(kt_in_tail(KT_AT(*in, i))) << i * KT_WIDTH;
    for (; lanes; lanes &= lanes - 1)
        KT_LANE(*out, __builtin_ctz(lanes)) = kt_normal_tail(KT_LANE(*in, __builtin_ctz(lanes)));
}

KT_INLINE void kt_inverse_normal(vec *restrict out, const vec *restrict in) {
    kt_bits tail = {0};
    KT_EACH_BY_FOURS(i) {
        kt_piece u = KT_AT(*in, i), r = u - u * u, square = r * r;
#ifdef KT_AVX2
        __asm__("" : "+x"(square)); /* or the compiler fuses this product into each sum, and the adders stand idle */
#endif
        tail |= kt_in_tail(u);
        kt_piece factor = u * KT_CENTRE_SCALE - 0.5 * KT_CENTRE_SCALE;
        KT_AT(*out, i) = factor * kt_adapted(r, square, KT_CENTRE_P) / kt_adapted(r, square, KT_CENTRE_Q);
    }
    if (kt_any(tail)) kt_normal_tails(out, in);
}

KT_OUTLINE vec v_inverse_normal(vec u) {
    vec x;
    kt_inverse_normal(&x, &u);
    return x;
}

/* ---- Hashes ---- */

/* 2^64 over the golden ratio: its multiples are the counter of SplitMix64 (Steele, Lea and Flood, 2014). */
#define KT_GOLDEN 0x9e3779b97f4a7c15u

/* SplitMix64's output function, in place, on an integer or a vector of them. */
#define KT_AVALANCHE(x) \
    (x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u, x = (x ^ x >> 27) * 0x94d049bb133111ebu, x ^= x >> 31)

KT_INLINE uint64_t kt_hash(uint64_t key, uint64_t counter) {
    uint64_t x = key + counter * KT_GOLDEN;
    return KT_AVALANCHE(x);
}

KT_INLINE uint64_t stream_mix(uint64_t a, uint64_t b) { return kt_hash(kt_hash(a, 1) ^ kt_hash(b, 2), 3); }

/* One register of 32-bit words serves two pieces: even words the first, odd words the second. */
typedef uint32_t kt_words __attribute__((vector_size(8 * KT_WIDTH), aligned(8), may_alias));
#define KT_PAIRS ((KT_PIECES + 1) / 2)
#define KT_EACH_PAIR(i) KT_UNROLL for (int i = 0; i < KT_PAIRS; i++)
#define KT_LANE_BITS (KT_LANES == 32 ? 5 : KT_LANES == 8 ? 3 : 0)

KT_INLINE kt_bits kt_piece_lanes(int piece) {
    static const uint64_t counting[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return *(const kt_bits *)counting + (uint64_t)(piece * KT_WIDTH);
}

KT_INLINE kt_words kt_pair_lanes(int pair) {
    return (kt_words)(kt_piece_lanes(2 * pair) | kt_piece_lanes(2 * pair + 1) << 32);
}

/* Reverses the bits of each word. */
KT_INLINE kt_words kt_reverse(kt_words x) {
#if defined(KT_AVX2) || (defined(KT_AVX512) && defined(__AVX512BW__))
#ifdef KT_AVX2
#define KT_LOOK_UP(table, at) (kt_words) _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), (__m256i)(at))
#define KT_PERMUTE(x, order) (kt_words) _mm256_shuffle_epi8((__m256i)(x), _mm256_broadcastsi128_si256(order))
#else
#define KT_LOOK_UP(table, at) (kt_words) _mm512_shuffle_epi8(_mm512_broadcast_i32x4(table), (__m512i)(at))
#define KT_PERMUTE(x, order) (kt_words) _mm512_shuffle_epi8((__m512i)(x), _mm512_broadcast_i32x4(order))
#endif
    __m128i nibbles = _mm_setr_epi8(0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15);
    x = KT_PERMUTE(x, _mm_setr_epi8(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12));
    return KT_LOOK_UP(_mm_slli_epi32(nibbles, 4), x & 0x0f0f0f0fu) | KT_LOOK_UP(nibbles, x >> 4 & 0x0f0f0f0fu);
#else
    x = (x & 0x55555555u) << 1 | (x >> 1 & 0x55555555u);
    x = (x & 0x33333333u) << 2 | (x >> 2 & 0x33333333u);
    x = (x & 0x0f0f0f0fu) << 4 | (x >> 4 & 0x0f0f0f0fu);
    x = (x & 0x00ff00ffu) << 8 | (x >> 8 & 0x00ff00ffu);
    return x << 16 | x >> 16;
#endif
}

/* Flips each bit by a hash of the bits below it: Owen's nested scrambling of the reversed word, after Laine and
   Karras (2011) and Burley (2020). A uniform offset followed by bijections makes each result exactly uniform. */
KT_INLINE kt_words kt_scramble(kt_words x, uint64_t seed) {
    x ^= x * 0x9c8f2d3au;
    x = (x + (uint32_t)seed) * ((uint32_t)(seed >> 32) | 1u);
    x ^= x * 0x6b43a9b6u;
    x ^= x * 0xd2511f54u;
    return x;
}

/* ---- Streams ---- */

typedef struct {
    uint64_t key;
    uint64_t epoch_key; /* shared by a run of 2^32 samples, which is as far as the points go */
    uint64_t block_key;
    uint64_t dimension, scalars; /* how many the block has given */
    uint32_t first;              /* the index of the block's first sample within its epoch */
    int quasi;
    kt_words reversed[KT_PAIRS]; /* the samples' indices, with their bits reversed; set past Sobol's dimensions */
} Stream;

KT_INLINE void stream_seek(Stream *stream, uint64_t block) {
    stream->epoch_key = kt_hash(stream->key, 2 * (block >> (32 - KT_LANE_BITS)));
    stream->block_key = kt_hash(stream->key, 2 * block + 1);
    stream->dimension = stream->scalars = 0;
    stream->first = (uint32_t)(block << KT_LANE_BITS);
}

KT_INLINE void stream_open(Stream *stream, uint64_t key, int quasi) {
    stream->key = kt_hash(key, 1);
    stream->quasi = quasi;
    stream_seek(stream, 0);
}

/* The middle of one of 2^52 equal cells of (0, 1), given the bits of a double in [1, 2). */
#define KT_ONE_BITS 0x3ff0000000000000u
KT_INLINE kt_piece kt_unit(kt_bits bits) { return (kt_piece)bits - (1.0 - 0x1p-53); }

KT_INLINE void kt_pseudo_uniform(const Stream *stream, uint64_t dimension, vec *out) {
    uint64_t start = stream->block_key + dimension * KT_LANES * KT_GOLDEN;
    KT_EACH(i) {
        kt_bits x = start + kt_piece_lanes(i) * KT_GOLDEN;
        KT_AT(*out, i) = kt_unit(KT_AVALANCHE(x) >> 12 | KT_ONE_BITS);
    }
}

/* Point `index` of a digital sequence, with its bits reversed. */
KT_INLINE kt_words kt_digital_point(const uint32_t *directions, uint32_t index) {
    uint32_t point = 0;
    for (; index; index &= index - 1) point ^= directions[__builtin_ctz(index)];
    return (kt_words){0} + point;
}

/* The block's Sobol points in one dimension, with their bits reversed. */
KT_INLINE void kt_sobol(const Stream *stream, uint64_t dimension, kt_words *points) {
    const uint32_t *directions = KT_SOBOL[dimension];
    kt_words shared = kt_digital_point(directions, stream->first);
    KT_EACH_PAIR(i) {
        points[i] = shared;
        KT_UNROLL for (int bit = 0; bit < KT_LANE_BITS; bit++)
            points[i] ^= -(kt_pair_lanes(i) >> bit & 1u) & directions[bit];
    }
}

KT_INLINE void kt_quasi_uniform(const Stream *stream, uint64_t dimension, vec *out) {
    uint64_t shuffle = kt_hash(stream->epoch_key, 2 * dimension + 1);
    uint64_t scramble = kt_hash(stream->epoch_key, 2 * dimension + 2);
    kt_words points[KT_PAIRS];
    if (dimension < KT_SOBOL_DIMENSIONS)
        kt_sobol(stream, dimension, points);
    else /* A reversed van der Corput point is its own index; nested shuffling keeps aligned runs together. */
        KT_EACH_PAIR(i) points[i] = kt_reverse(kt_scramble(stream->reversed[i], shuffle));
    /* The 20 bits below the scrambled 32 are random, and the scramble does not depend on them. */
    uint64_t rest = KT_ONE_BITS | (shuffle ^ stream->block_key) >> 44;
    KT_EACH_PAIR(i) {
        kt_bits both = (kt_bits)kt_reverse(kt_scramble(points[i], scramble));
        KT_AT(*out, 2 * i) = kt_unit(both << 32 >> 12 ^ rest);
        if (KT_PIECES > 1) KT_AT(*out, 2 * i + 1) = kt_unit(both >> 12 ^ rest);
    }
}

KT_OUTLINE void kt_uniforms(Stream *restrict stream, vec *restrict out, int n) {
    for (int k = 0; k < n; k++) {
        if (stream->dimension == KT_SOBOL_DIMENSIONS)
            KT_EACH_PAIR(i) stream->reversed[i] = kt_reverse(kt_pair_lanes(i) + stream->first);
        if (stream->quasi)
            kt_quasi_uniform(stream, stream->dimension++, out + k);
        else
            kt_pseudo_uniform(stream, stream->dimension++, out + k);
    }
}

/* Dimensions drawn before any is inverted: enough to overlap their work, few enough to stay in the first cache. */
#define KT_BATCH 8

KT_OUTLINE void kt_normals_of(vec *restrict out, const vec *restrict uniforms, int n) {
    for (int k = 0; k < n; k++) kt_inverse_normal(out + k, uniforms + k);
}

KT_OUTLINE void stream_normals(Stream *stream, vec *out, int n) {
    vec uniforms[KT_BATCH] __attribute__((aligned(64)));
    for (int done = 0; done < n; done += KT_BATCH) {
        int count = n - done < KT_BATCH ? n - done : KT_BATCH;
        kt_uniforms(stream, uniforms, count);
        kt_normals_of(out + done, uniforms, count);
    }
}

/* The first n normal numbers of KT_BATCH / n blocks in a row, which overlap as one block's dimensions would. */
KT_OUTLINE void stream_normals_of_blocks(const Stream *stream, uint64_t block, vec *out, int n) {
    vec uniforms[KT_BATCH] __attribute__((aligned(64)));
    Stream ahead = *stream;
    for (int k = 0; k < KT_BATCH / n; k++) {
        stream_seek(&ahead, block + k);
        kt_uniforms(&ahead, uniforms + k * n, n);
    }
    kt_normals_of(out, uniforms, KT_BATCH / n * n);
}

KT_INLINE vec stream_uniform(Stream *stream) {
    vec u;
    kt_uniforms(stream, &u, 1);
    return u;
}

KT_INLINE vec stream_normal(Stream *stream) {
    vec x;
    stream_normals(stream, &x, 1);
    return x;
}

/* The top 53 bits as a number strictly inside (0, 1). */
KT_INLINE double kt_scalar_unit(uint64_t bits) { return bits >> 11 ? (int64_t)(bits >> 11) * 0x1p-53 : 0x1p-54; }

/* The lanes count upwards from the block's key; the shape and the scalars count downwards. */
KT_INLINE double stream_scalar(Stream *stream) {
    return kt_scalar_unit(kt_hash(stream->block_key, -2 - stream->scalars++));
}

/* One uniform for the block, the same at every call. When quasi it is stratified over the blocks, and those in any
   interval of it still fill the cube. Beside Sobol's first dimension they would not, so the lanes leave that out. */
KT_INLINE double stream_shape(Stream *stream) {
    uint64_t bits = kt_hash(stream->block_key, -1);
    if (!stream->quasi) return kt_scalar_unit(bits);
    kt_words point = kt_digital_point(KT_SHAPE_DIRECTIONS, stream->first >> KT_LANE_BITS);
    point = kt_reverse(kt_scramble(point, kt_hash(stream->epoch_key, 0)));
    return kt_scalar_unit((uint64_t)point[0] << 32 | bits >> 32);
}

#endif
