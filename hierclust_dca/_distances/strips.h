// The inner loop for rows of many features: a strip of rows against a tile of parents.
//
// It is blocked like a matrix product, but adds up differences. So no digits cancel,
// it serves the Manhattan norm too, and a pair's sum does not depend on its place, as
// it would in a BLAS. It is C++ because compilers keep the sums in registers only if
// they are declared as vectors.
#pragma once

#include <math.h>

#include "vectors.h"
#include "views.h"

enum {
    STRIP_ROWS = 12,  // their sums fill the registers of AVX2
    TILE_BYTES = 64,  // of one feature of all parents in a tile: a cache line
};

#ifdef __GNUC__
template <class T, int BYTES>
struct Lanes {
    typedef T Values __attribute__((vector_size(BYTES), aligned(sizeof(T)), may_alias));

    static void drop_signs(Values& values) {
        typedef decltype(values < 0) Bits;
        const Values one = Values{} + 1;
        values = (Values)((Bits)values & ~((Bits)one ^ (Bits)-one));
    }
};
#else
template <class T, int BYTES>
struct Lanes {
    typedef T Values;

    static void drop_signs(Values& value) { value = fabs(value); }
};
#endif

template <class T, int BYTES, bool IS_SQUARED>
static inline int64_t sum_tiles(Matrix<T> strip, Matrix<T> tiles, Matrix<T> out) {
    typedef typename Lanes<T, BYTES>::Values Values;
    constexpr int N_VECTORS = TILE_BYTES / sizeof(Values), WIDTH = TILE_BYTES / sizeof(T);
    constexpr int N_ROWS = N_VECTORS < STRIP_ROWS ? STRIP_ROWS / N_VECTORS : 1;
    const int64_t n = strip.width;
    for (int64_t tile = 0; tile < tiles.size / n; tile++) {
        const Values* parents = (const Values*)tiles.part(tile * n, (tile + 1) * n).data;
        for (int first = 0; first < STRIP_ROWS; first += N_ROWS) {
            const T* rows = strip.part(first, first + N_ROWS).data;
            Values sums[N_ROWS][N_VECTORS] = {};
            for (int64_t f = 0; f < n; f++)
                for (int r = 0; r < N_ROWS; r++)
                    for (int v = 0; v < N_VECTORS; v++) {
                        Values gap = parents[f * N_VECTORS + v] - rows[r * n + f];
                        if (!IS_SQUARED) Lanes<T, BYTES>::drop_signs(gap);
                        sums[r][v] += IS_SQUARED ? gap * gap : gap;
                    }
            for (int r = 0; r < N_ROWS; r++) {
                T* place = out[first + r].part(tile * WIDTH, (tile + 1) * WIDTH).data;
                for (int v = 0; v < N_VECTORS; v++) ((Values*)place)[v] = sums[r][v];
            }
        }
    }
    return 0;
}

template <class T, bool IS_SQUARED>
static void sum_with_widest_vectors(Matrix<T> strip, Matrix<T> tiles, Matrix<T> out) {
    if (vector_level == AVX512_LOOPS)
        vectorised((sum_tiles<T, 64, IS_SQUARED>(strip, tiles, out)));
    else if (vector_level == AVX2_LOOPS)
        vectorised((sum_tiles<T, 32, IS_SQUARED>(strip, tiles, out)));
    else
        vectorised((sum_tiles<T, 16, IS_SQUARED>(strip, tiles, out)));
}

// Write each pair's sum of squared or absolute differences to out[row][parent].
template <class T>
static void sum_differences(Matrix<T> strip, Matrix<T> tiles, bool is_squared, Matrix<T> out) {
    if (is_squared) sum_with_widest_vectors<T, true>(strip, tiles, out);
    else sum_with_widest_vectors<T, false>(strip, tiles, out);
}

// Non-negative floats order like their bits, whose minimum compilers can vectorise.
static inline int32_t single_bits(float value) {
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline float single_of_bits(int32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

// List the places of the values up to a limit, and return how many there are.
static inline int64_t places_up_to(Vector<float> values, float limit, Vector<int64_t> out) {
    int64_t count = 0;
    for (int64_t first = 0; first < values.size; first += 32) {
        Vector<float> part = values.part(first, values.size < first + 32 ? values.size : first + 32);
        uint32_t marks = 0;
        for (int i = 0; i < (int)part.size; i++) marks |= (uint32_t)(part[i] <= limit) << i;
        for (; marks; marks &= marks - 1) {
            float lowest = (float)(marks & (0 - marks));  // its exponent is the place
            out[count++] = first + (single_bits(lowest) >> 23) - 127;
        }
    }
    return count;
}
