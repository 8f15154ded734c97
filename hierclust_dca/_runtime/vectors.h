// vectorised(f(x)) runs a copy of f, and of the inline functions that it calls, compiled
// for this processor's widest vectors. Only GCC and Clang on x86-64 make such copies.
#pragma once

enum VectorLevel { PLAIN_LOOPS, AVX2_LOOPS, AVX512_LOOPS };

#if defined(__x86_64__) && defined(__GNUC__) && !HIERCLUST_DCA_CHECKED

#include <cpuid.h>
#include <stdlib.h>
#include <string.h>

// This uses cpuid: __builtin_cpu_supports finds nothing in a library linked by zig.
static VectorLevel widest_level() {
    auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    unsigned a, b, c, d, saved_registers;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA))
        return PLAIN_LOOPS;
    __asm__ volatile("xgetbv" : "=a"(saved_registers), "=d"(d) : "c"(0));
    if (!has(saved_registers, 0x06) || !__get_cpuid_count(7, 0, &a, &b, &c, &d))
        return PLAIN_LOOPS;
    if (!has(b, bit_AVX2)) return PLAIN_LOOPS;
    bool is_wide = has(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL | bit_AVX512BW);
    return is_wide && has(saved_registers, 0xE0) ? AVX512_LOOPS : AVX2_LOOPS;
}

static VectorLevel allowed_level() {
    const char* most = getenv("HIERCLUST_DCA_VECTORS");
    VectorLevel level = most && !strcmp(most, "plain") ? PLAIN_LOOPS : widest_level();
    return level == AVX512_LOOPS && most && !strcmp(most, "avx2") ? AVX2_LOOPS : level;
}

static const VectorLevel vector_level = allowed_level();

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

static const VectorLevel vector_level = PLAIN_LOOPS;
#define vectorised(call) (call)

#endif
