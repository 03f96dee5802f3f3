/* The macros of explicit vector code, here with one lane of standard C.
 *
 * A kernel is written once with these and compiled once per instruction set: each set has a
 * small .c file that includes its simd_*.h and then the kernel. Functions that use `vec` are marked
 * SIMD_INLINE or SIMD_KERNEL, and SIMD_NAME gives what is exported the set's suffix. */
#include <math.h>
#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

#define SIMD_NAME(name) name##_baseline
#define SIMD_INLINE HO_INLINE
#define SIMD_KERNEL HO_NOINLINE
#define LANES 1
#define REGISTERS 16

typedef double vec;
typedef int vmask;

SIMD_INLINE vec v_set(double a) { return a; }
SIMD_INLINE vec v_load(const double *p) { return *p; }
SIMD_INLINE void v_store(double *p, vec a) { *p = a; }
/* These touch only the first `count` items, 1 <= count <= LANES. Other lanes load as zero. */
SIMD_INLINE vec v_load_first(const double *p, ptrdiff_t count) { return (void)count, *p; }
SIMD_INLINE void v_store_first(double *p, ptrdiff_t count, vec a) { (void)count, *p = a; }
/* LANES unsigned integers of 16 bits. */
SIMD_INLINE vec v_load_shorts(const void *p) {
    unsigned short a;
    memcpy(&a, p, sizeof(a));
    return a;
}

SIMD_INLINE vec v_add(vec a, vec b) { return a + b; }
SIMD_INLINE vec v_sub(vec a, vec b) { return a - b; }
SIMD_INLINE vec v_mul(vec a, vec b) { return a * b; }
SIMD_INLINE vec v_div(vec a, vec b) { return a / b; }
/* c + a b and c - a b, rounded once in the sets that have FMA. */
SIMD_INLINE vec v_fma(vec a, vec b, vec c) { return c + a * b; }
SIMD_INLINE vec v_fnma(vec a, vec b, vec c) { return c - a * b; }
SIMD_INLINE vec v_abs(vec a) { return fabs(a); }
SIMD_INLINE vec v_negative(vec a) { return -a; }
SIMD_INLINE vec v_sqrt(vec a) { return sqrt(a); }
SIMD_INLINE vec v_floor(vec a) { return floor(a); }
SIMD_INLINE vec v_round(vec a) { return rint(a); }
/* b if either is NaN. */
SIMD_INLINE vec v_max(vec a, vec b) { return a > b ? a : b; }
SIMD_INLINE vec v_min(vec a, vec b) { return a < b ? a : b; }

SIMD_INLINE vmask v_less(vec a, vec b) { return a < b; }
SIMD_INLINE vmask v_less_equal(vec a, vec b) { return a <= b; }
SIMD_INLINE vmask v_differ(vec a, vec b) { return a != b; }
SIMD_INLINE vmask v_first(ptrdiff_t count) { return count > 0; }
SIMD_INLINE vec v_select(vmask mask, vec yes, vec no) { return mask ? yes : no; }
SIMD_INLINE vec v_keep(vmask mask, vec a) { return mask ? a : 0; }

/* The sum of the lanes; the sums of four vectors at once. */
SIMD_INLINE double v_sum(vec a) { return a; }
SIMD_INLINE void v_store_sums(double *p, const vec a[4]) { memcpy(p, a, 4 * sizeof(double)); }
