// vectorised(f(x)) runs a copy of f, and of the inline functions that it calls, compiled
// for this processor's widest vectors. Only GCC and Clang on x86-64 make copies.
#pragma once

#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GNUC__)

enum VectorLevel { PLAIN_LOOPS, AVX2_LOOPS, AVX512_LOOPS };

static VectorLevel find_vector_level() {
    const char* most = getenv("HIERCLUST_DCA_VECTORS");
    __builtin_cpu_init();
    if (most && !strcmp(most, "plain")) return PLAIN_LOOPS;
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return PLAIN_LOOPS;
    if (most && !strcmp(most, "avx2")) return AVX2_LOOPS;
    bool is_wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
        && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    return is_wide ? AVX512_LOOPS : AVX2_LOOPS;
}

static const VectorLevel vector_level = find_vector_level();

#endif

#if defined(__x86_64__) && defined(__GNUC__) && !HIERCLUST_DCA_CHECKED

// Clang's flatten reaches only one call deep.
#ifdef __clang__
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline, unused))
#endif

template <class Call>
__attribute__((flatten, target("avx2,fma"))) static auto with_avx2(Call call) {
    return call();
}

template <class Call>
__attribute__((flatten, target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")))
static auto with_avx512(Call call) {
    return call();
}

template <class Call>
__attribute__((noinline)) static auto with_plain_loops(Call call) {
    return call();
}

template <class Call>
static inline auto with_widest_vectors(Call call) {
    if (vector_level == AVX2_LOOPS) return with_avx2(call);
    if (vector_level == AVX512_LOOPS) return with_avx512(call);
    return with_plain_loops(call);
}

#define vectorised(call) with_widest_vectors([&]() __attribute__((flatten)) { return call; })

#else
#define vectorised(call) (call)
#endif
