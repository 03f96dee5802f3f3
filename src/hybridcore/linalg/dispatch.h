/* The one switch between instruction sets. No compiler flag is needed, so one build runs anywhere.
 *
 * A loop left to the compiler's vectorizer is written once, as an HO_INLINE function, and called
 * from a plain function and (under #if HO_HAVE_AVX2) from one marked HO_TARGET_AVX2. For explicit
 * vectors, see simd_baseline.h. Asking the processor is slow: call ho_kernel_set() at import. */
#ifndef HO_DISPATCH_H
#define HO_DISPATCH_H

#include <stdlib.h>
#include <string.h>

/* Each set includes those before it, so compare with >=. HO_AVX2 includes FMA. */
enum { HO_BASELINE, HO_AVX2 };

#if defined(__GNUC__) || defined(__clang__)
#define HO_INLINE static inline __attribute__((always_inline))
#define HO_NOINLINE static __attribute__((noinline, unused))
#define HO_COLD __attribute__((cold))
#define HO_UNROLL _Pragma("GCC unroll 16")
#elif defined(_MSC_VER)
#define HO_INLINE static __forceinline
#define HO_NOINLINE static __declspec(noinline)
#define HO_COLD
#define HO_UNROLL
#else
#define HO_INLINE static inline
#define HO_NOINLINE static
#define HO_COLD
#define HO_UNROLL
#endif

#if defined(__x86_64__) && (defined(__GNUC__) || defined(__clang__))
#include <cpuid.h>
#define HO_HAVE_AVX2 1
#define HO_TARGET_AVX2 __attribute__((target("avx2,fma")))

static inline void ho_cpuid(unsigned leaf, unsigned out[4]) {
    __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]);
}

static inline unsigned ho_saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#elif defined(_MSC_VER) && defined(_M_X64) && !defined(_M_ARM64EC)
#include <immintrin.h>
#include <intrin.h>
#define HO_HAVE_AVX2 1
#define HO_TARGET_AVX2

static inline void ho_cpuid(unsigned leaf, unsigned out[4]) { __cpuidex((int *)out, leaf, 0); }
static inline unsigned ho_saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#define HO_HAVE_AVX2 0
#endif

/* The widest set that the processor and the operating system support. */
static inline int ho_widest_kernel_set(void) {
#if HO_HAVE_AVX2
    const unsigned fma_xsave_avx = 1u << 12 | 1u << 27 | 1u << 28, avx2 = 1u << 5, ymm_state = 0x6;
    unsigned highest[4], basic[4], extended[4];
    ho_cpuid(0, highest);
    ho_cpuid(1, basic);
    if (highest[0] < 7 || (basic[2] & fma_xsave_avx) != fma_xsave_avx) return HO_BASELINE;
    ho_cpuid(7, extended);
    if (extended[1] & avx2 && (ho_saved_registers() & ymm_state) == ymm_state) return HO_AVX2;
#endif
    return HO_BASELINE;
}

static inline const char *ho_kernel_set_name(int set) {
    static const char *const names[] = {"baseline", "avx2"};
    return names[set];
}

/* The widest set, or the narrower one that HYBRIDOPT_KERNELS names. */
static inline int ho_kernel_set(void) {
    const char *wanted = getenv("HYBRIDOPT_KERNELS");
    int widest = ho_widest_kernel_set();
    for (int set = HO_BASELINE; wanted && set < widest; set++)
        if (strcmp(wanted, ho_kernel_set_name(set)) == 0) return set;
    return widest;
}

/* Declares the constants name_<set>, and name(), which returns the one to use. */
#if HO_HAVE_AVX2
#define HO_DECLARE_SETS(type, name)                                         \
    extern const type name##_baseline, name##_avx2;                         \
    static inline type name(void) {                                         \
        return ho_kernel_set() == HO_AVX2 ? name##_avx2 : name##_baseline;  \
    }
#else
#define HO_DECLARE_SETS(type, name)    \
    extern const type name##_baseline; \
    static inline type name(void) { return name##_baseline; }
#endif

#endif
