/* The one switch between instruction sets. No compiler flag is needed, so one build runs anywhere.
 *
 * simd_baseline.h says how a kernel is written. Asking the processor is slow: choose at import. */
#ifndef HO_DISPATCH_H
#define HO_DISPATCH_H

#include <stdlib.h>
#include <string.h>

/* Standard C; AVX2 with FMA, or NEON; AVX-512. A processor with one has those before it too. */
enum { HO_BASELINE, HO_NARROW, HO_WIDE };

#if defined(__GNUC__) || defined(__clang__)
#define HO_INLINE static inline __attribute__((always_inline))
#define HO_NOINLINE static __attribute__((noinline, unused))
#define HO_COLD __attribute__((cold))
#define HO_UNROLL _Pragma("GCC unroll 32")
#define HO_TARGET(features) __attribute__((target(features)))
#elif defined(_MSC_VER)
#define HO_INLINE static __forceinline
#define HO_NOINLINE static __declspec(noinline)
#define HO_COLD
#define HO_UNROLL
#define HO_TARGET(features)
#else
#define HO_INLINE static inline
#define HO_NOINLINE static
#define HO_COLD
#define HO_UNROLL
#endif

#if defined(__x86_64__) && (defined(__GNUC__) || defined(__clang__))
#include <cpuid.h>
#define HO_X86 1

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
#define HO_X86 1

static inline void ho_cpuid(unsigned leaf, unsigned out[4]) { __cpuidex((int *)out, leaf, 0); }
static inline unsigned ho_saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#define HO_X86 0
#endif

/* The widest set that the processor and the operating system support. */
#if HO_X86
#define HO_HAVE_NARROW 1
#define HO_HAVE_WIDE 1
#define HO_NARROW_NAME "avx2"
#define HO_NARROW_HEADER "hybridcore/linalg/simd_avx2.h"
#define HO_WIDE_HEADER "hybridcore/linalg/simd_avx512.h"

static inline int ho_widest_kernel_set(void) {
    const unsigned fma_xsave_avx = 1u << 12 | 1u << 27 | 1u << 28, avx2 = 1u << 5;
    const unsigned avx512_f_dq = 1u << 16 | 1u << 17, ymm_state = 0x6, zmm_state = 0xE6;
    unsigned highest[4], basic[4], extended[4];
    ho_cpuid(0, highest);
    ho_cpuid(1, basic);
    if (highest[0] < 7 || (basic[2] & fma_xsave_avx) != fma_xsave_avx) return HO_BASELINE;
    ho_cpuid(7, extended);
    unsigned saved = ho_saved_registers();
    if (!(extended[1] & avx2) || (saved & ymm_state) != ymm_state) return HO_BASELINE;
    if ((extended[1] & avx512_f_dq) != avx512_f_dq) return HO_NARROW;
    return (saved & zmm_state) == zmm_state ? HO_WIDE : HO_NARROW;
}
#elif defined(__aarch64__)
#define HO_HAVE_NARROW 1
#define HO_HAVE_WIDE 0
#define HO_NARROW_NAME "neon"
#define HO_NARROW_HEADER "hybridcore/linalg/simd_neon.h"

static inline int ho_widest_kernel_set(void) { return HO_NARROW; }
#else
#define HO_HAVE_NARROW 0
#define HO_HAVE_WIDE 0
#define HO_NARROW_NAME ""

static inline int ho_widest_kernel_set(void) { return HO_BASELINE; }
#endif

static inline const char *ho_kernel_set_name(int set) {
    static const char *const names[] = {"baseline", HO_NARROW_NAME, "avx512"};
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

/* Declares the constants name_<set>, and name(), which returns the one to use for short vectors.
 * That is never the wide one, whose latency is longer. */
#if HO_HAVE_NARROW
#define HO_DECLARE_SETS(type, name)                                             \
    extern const type name##_baseline, name##_narrow;                           \
    static inline type name(void) {                                             \
        return ho_kernel_set() >= HO_NARROW ? name##_narrow : name##_baseline;  \
    }
#else
#define HO_DECLARE_SETS(type, name)    \
    extern const type name##_baseline; \
    static inline type name(void) { return name##_baseline; }
#endif

/* Adds name_long(), which returns the one to use for long vectors. */
#if HO_HAVE_WIDE
#define HO_DECLARE_WIDE_SET(type, name) \
    extern const type name##_wide;      \
    static inline type name##_long(void) { return ho_kernel_set() == HO_WIDE ? name##_wide : name(); }
#else
#define HO_DECLARE_WIDE_SET(type, name) \
    static inline type name##_long(void) { return name(); }
#endif

#endif
