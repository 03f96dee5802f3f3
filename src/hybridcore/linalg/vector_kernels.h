/* The kernels of vector.pxd, in the macros of any simd_*.h. */
#include "hybridcore/linalg/lanes.h"

#include "hybridcore/linalg/elementary.h"
#include "hybridcore/linalg/vector.h"

SIMD_KERNEL double dot(ptrdiff_t n, const double *x, const double *y) {
    vec sum;
    FOLD(sum, v_add, v_fma(LOAD(x), LOAD(y), partial));
    return v_sum(sum);
}

SIMD_KERNEL double total(ptrdiff_t n, const double *x) {
    vec sum;
    FOLD(sum, v_add, v_add(LOAD(x), partial));
    return v_sum(sum);
}

/* The larger of two magnitudes, or NaN if either is. */
SIMD_INLINE vec larger(vec a, vec b) {
    return v_select(v_less(v_set(-1), a), v_max(a, b), a);
}

SIMD_KERNEL double max_abs(ptrdiff_t n, const double *x) {
    vec largest;
    double lanes[LANES], result = 0;
    FOLD(largest, larger, larger(v_abs(LOAD(x)), partial));
    v_store(lanes, largest);
    HO_UNROLL for (int lane = 0; lane < LANES; lane++)
        result = result > lanes[lane] ? result : lanes[lane];
    return isnan(v_sum(largest)) ? NAN : result;
}

SIMD_KERNEL void axpy(ptrdiff_t n, double a, const double *x, double *y) {
    MAP(y, v_fma(v_set(a), LOAD(x), LOAD(y)));
}

SIMD_KERNEL void scale(ptrdiff_t n, double a, const double *x, double *out) {
    MAP(out, v_mul(v_set(a), LOAD(x)));
}

SIMD_KERNEL void combine(ptrdiff_t n, double a, const double *x, double b, const double *y,
                         double *out) {
    MAP(out, v_fma(v_set(a), LOAD(x), v_mul(v_set(b), LOAD(y))));
}

SIMD_KERNEL void multiply(ptrdiff_t n, const double *x, const double *y, double *out) {
    MAP(out, v_mul(LOAD(x), LOAD(y)));
}

SIMD_KERNEL void clip(ptrdiff_t n, const double *lower, const double *upper, double *x) {
    MAP(x, v_min(v_max(LOAD(x), LOAD(lower)), LOAD(upper)));
}

enum { BLOCK_ROWS = 4 };

/* Past the last row that row stands in, so that a short block needs no code of its own. */
SIMD_INLINE void matvec_block(ptrdiff_t rows, ptrdiff_t columns, const double *matrix,
                              const double *x, double out[BLOCK_ROWS]) {
    const double *row[BLOCK_ROWS];
    vec sum[BLOCK_ROWS] = {v_set(0), v_set(0), v_set(0), v_set(0)};
    HO_UNROLL for (int r = 0; r < BLOCK_ROWS; r++)
        row[r] = matrix + (r < rows ? r : rows - 1) * columns;
    FOR_LANES(j, count, 0, columns, {
        vec factor = v_load_first(x + j, count);
        sum[0] = v_fma(v_load_first(row[0] + j, count), factor, sum[0]);
        sum[1] = v_fma(v_load_first(row[1] + j, count), factor, sum[1]);
        sum[2] = v_fma(v_load_first(row[2] + j, count), factor, sum[2]);
        sum[3] = v_fma(v_load_first(row[3] + j, count), factor, sum[3]);
    });
    v_store_sums(out, sum);
}

SIMD_KERNEL void matvec(ptrdiff_t rows, ptrdiff_t columns, const double *matrix, const double *x,
                        double *out) {
    ptrdiff_t i = 0;
    for (; i + BLOCK_ROWS <= rows; i += BLOCK_ROWS)
        matvec_block(BLOCK_ROWS, columns, matrix + i * columns, x, out + i);
    if (i < rows) {
        double last[BLOCK_ROWS];
        matvec_block(rows - i, columns, matrix + i * columns, x, last);
        HO_UNROLL for (int r = 0; r < BLOCK_ROWS - 1; r++)
            if (i + r < rows) out[i + r] = last[r];
    }
}

/* A single item skips the loop's set-up. Idle lanes hold 1, where every function is regular. */
#define ELEMENTARY(name, function)                                            \
    SIMD_KERNEL void name##_loop(ptrdiff_t n, const double *x, double *out) { \
        MAP(out, function(v_pad(count, LOAD(x), 1)));                         \
    }                                                                         \
    SIMD_KERNEL void name(ptrdiff_t n, const double *x, double *out) {        \
        if (n == 1) v_store_first(out, 1, function(v_set(*x)));               \
        else name##_loop(n, x, out);                                          \
    }

ELEMENTARY(sines, v_sin)
ELEMENTARY(cosines, v_cos)
ELEMENTARY(exponentials, v_exp)
ELEMENTARY(logarithms, v_log)

SIMD_KERNEL void sines_and_cosines(ptrdiff_t n, const double *x, double *first, double *second) {
    FOR_LANES(i, count, 0, n, {
        vec sine, cosine;
        v_sincos(LOAD(x), &sine, &cosine);
        v_store_first(first + i, count, sine);
        v_store_first(second + i, count, cosine);
    });
}

const VectorKernels SIMD_NAME(ho_vector_kernels) = {
    dot, total, max_abs, axpy, scale, combine, multiply, clip, matvec,
    sines, cosines, sines_and_cosines, exponentials, logarithms,
};
