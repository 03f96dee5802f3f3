/* Scores of a table's entries against data, PANEL entries at a time. Single precision is enough to
 * choose a start, and halves the memory that a scan reads.
 *
 * A column of a panel is `size` rows of PANEL numbers, one for each entry. The loops over the
 * entries have a fixed length, and are left to the compiler's vectorizer. */
#ifndef HO_PANELS_H
#define HO_PANELS_H

#include <math.h>
#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

#define HO_PANEL 32
#define HO_EACH(e) for (int e = 0; e < HO_PANEL; e++)
#if defined(__GNUC__) && !defined(__clang__)
#define HO_EACH_UNROLLED(e) _Pragma("GCC unroll 4") HO_EACH(e) /* keeps the sums in registers */
#else
#define HO_EACH_UNROLLED(e) HO_EACH(e)
#endif
/* With less than this share of its square outside the others' span, a column is rounding error. */
#define HO_LEAST_PIVOT 1e-4f

typedef float Lanes[HO_PANEL];

/* One term's entries in a scan. Its `width` columns meet `held` orthonormal vectors, which are
 * projected out, and then one target or two. */
typedef struct {
    ptrdiff_t size, width, held, targets;
    const float *vectors; /* held + targets of them, weighted */
    float *work;          /* (width + 2) * width Lanes */
} Scan;

HO_INLINE float ho_madd(int fused, float a, float b, float c) {
    return fused ? fmaf(a, b, c) : a * b + c;
}

/* out[v] = the column's products with `count` vectors, for a constant count of up to 3. */
HO_INLINE void ho_products(int fused, int count, ptrdiff_t size, const Lanes *column,
                           const float *vectors, Lanes *out) {
    Lanes first = {0}, second = {0}, third = {0};
    for (ptrdiff_t i = 0; i < size; i++) {
        const float a = vectors[i], b = count > 1 ? vectors[size + i] : 0;
        const float c = count > 2 ? vectors[2 * size + i] : 0;
        HO_EACH_UNROLLED(e) {
            first[e] = ho_madd(fused, a, column[i][e], first[e]);
            if (count > 1) second[e] = ho_madd(fused, b, column[i][e], second[e]);
            if (count > 2) third[e] = ho_madd(fused, c, column[i][e], third[e]);
        }
    }
    memcpy(out[0], first, sizeof(Lanes));
    if (count > 1) memcpy(out[1], second, sizeof(Lanes));
    if (count > 2) memcpy(out[2], third, sizeof(Lanes));
}

HO_INLINE void ho_subtract_product(float *sum, const float *a, const float *b) {
    Lanes result;
    HO_EACH(e) result[e] = sum[e] - a[e] * b[e];
    memcpy(sum, result, sizeof(Lanes));
}

/* Forward substitution through L D L' = gram - (products with the held vectors)^2. */
HO_INLINE void ho_project(const Scan *scan, const Lanes *gram, const Lanes *products,
                          Lanes scores[3]) {
    const ptrdiff_t width = scan->width, held = scan->held, stride = held + scan->targets;
    Lanes *rows = (Lanes *)scan->work; /* row a: what is left of the products with column a */
    Lanes sums[3] = {{0}};
    for (ptrdiff_t a = 0; a < width; a++) {
        Lanes *row = rows + a * (width + 2);
        for (ptrdiff_t b = a; b < width; b++) {
            memcpy(row[b], gram[a * width + b], sizeof(Lanes));
            for (ptrdiff_t v = 0; v < held; v++)
                ho_subtract_product(row[b], products[a * stride + v], products[b * stride + v]);
        }
        memcpy(row[width], products[a * stride + held], sizeof(Lanes));
        memcpy(row[width + 1], products[a * stride + stride - 1], sizeof(Lanes));
    }
    for (ptrdiff_t a = 0; a < width; a++) {
        const Lanes *row = rows + a * (width + 2);
        Lanes inverse, factor;
        HO_EACH(e) inverse[e] = 1 / (fabsf(row[a][e]) + 1e-30f);
        HO_EACH(e) factor[e] = HO_LEAST_PIVOT * gram[a * width + a][e];
        HO_EACH(e) inverse[e] = row[a][e] > factor[e] ? inverse[e] : 0;
        HO_EACH(e) {
            sums[0][e] += row[width][e] * inverse[e] * row[width][e];
            sums[1][e] += row[width][e] * inverse[e] * row[width + 1][e];
            sums[2][e] += row[width + 1][e] * inverse[e] * row[width + 1][e];
        }
        for (ptrdiff_t b = a + 1; b < width; b++) {
            HO_EACH(e) factor[e] = row[b][e] * inverse[e];
            for (ptrdiff_t k = b; k < width + 2; k++)
                ho_subtract_product(rows[b * (width + 2) + k], factor, row[k]);
        }
    }
    memcpy(scores, sums, sizeof(sums));
}

HO_INLINE void ho_score_inline(int fused, const Scan *scan, const Lanes *panel, const Lanes *gram,
                               Lanes *products, Lanes scores[3]) {
    const ptrdiff_t size = scan->size, count = scan->held + scan->targets;
    for (ptrdiff_t a = 0; a < scan->width; a++) {
        const Lanes *column = panel + a * size;
        for (ptrdiff_t v = 0; v < count;) {
            const float *vectors = scan->vectors + v * size;
            Lanes *out = products + a * count + v;
            if (count - v == 1) ho_products(fused, 1, size, column, vectors, out), v += 1;
            else if ((count - v) % 3) ho_products(fused, 2, size, column, vectors, out), v += 2;
            else ho_products(fused, 3, size, column, vectors, out), v += 3;
        }
    }
    ho_project(scan, gram, products, scores);
}

HO_INLINE void ho_gram_inline(ptrdiff_t size, ptrdiff_t width, const Lanes *panel,
                              const float *squares, Lanes *gram) {
    for (ptrdiff_t a = 0; a < width; a++) {
        for (ptrdiff_t b = a; b < width; b++) {
            Lanes sum = {0};
            for (ptrdiff_t i = 0; i < size; i++)
                HO_EACH_UNROLLED(e)
                    sum[e] += squares[i] * panel[a * size + i][e] * panel[b * size + i][e];
            memcpy(gram[a * width + b], sum, sizeof(Lanes));
        }
    }
}

/* score: `products` receives those of each column with each vector. With p and q the projections
 * of the first and the last target on an entry's span, `scores` receives p.p, p.q and q.q.
 * gram: the upper triangle of the columns' products, under the squared weights. */
typedef struct {
    void (*score)(const Scan *, const float *panel, const float *gram, float *products,
                  float *scores);
    void (*gram)(ptrdiff_t size, ptrdiff_t width, const float *panel, const float *squares,
                 float *gram);
} PanelKernels;

#define HO_PANEL_KERNELS(suffix, target, fused)                                                   \
    target static void ho_score_##suffix(const Scan *scan, const float *panel, const float *gram, \
                                         float *products, float *scores) {                        \
        ho_score_inline(fused, scan, (const Lanes *)panel, (const Lanes *)gram,                   \
                        (Lanes *)products, (Lanes *)scores);                                      \
    }                                                                                             \
    target static void ho_gram_##suffix(ptrdiff_t size, ptrdiff_t width, const float *panel,      \
                                        const float *squares, float *gram) {                      \
        ho_gram_inline(size, width, (const Lanes *)panel, squares, (Lanes *)gram);                \
    }

HO_PANEL_KERNELS(baseline, , 0)
#if HO_X86
HO_PANEL_KERNELS(avx2, HO_TARGET("avx2,fma"), 1)
#endif

static inline PanelKernels ho_panel_kernels(void) {
#if HO_X86
    if (ho_kernel_set() >= HO_NARROW) return (PanelKernels){ho_score_avx2, ho_gram_avx2};
#endif
    return (PanelKernels){ho_score_baseline, ho_gram_baseline};
}

#endif
