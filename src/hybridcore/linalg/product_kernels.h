/* The matrix product of products.pxd, in the macros of any simd_*.h.
 *
 * A block of the result stays in registers. It reads a panel of the right factor, which is copied
 * so that it stays in the first cache, and a band of the left one, which stays in the second
 * (Goto and van de Geijn 2008). */
#include "hybridcore/linalg/products.h"

#if REGISTERS == 32
enum { BLOCK_ROWS = 6, BLOCK_VECTORS = 4 };
#else
enum { BLOCK_ROWS = 4, BLOCK_VECTORS = 3 };
#endif
enum {
    PANEL_WIDTH = BLOCK_VECTORS * LANES,
    PANEL_DEPTH = LANES == 8 ? 80 : 192, /* up to 20 kB */
    BAND_ROWS = 240,
    ROW_VECTORS = 8, /* for a single row: as many sums as hide the latency of FMA */
    LONG_ROW = 256,  /* it reads rows this far apart a few at a time, ... */
    STREAMS = 8,     /* ... as many as the prefetcher can follow */
};

/* The items in vector v of a strip that is `vectors` wide, and whose last vector has `last`. */
#define ITEMS(v) ((v) + 1 < vectors ? LANES : last)

SIMD_INLINE void add_to(double *target, ptrdiff_t count, double a, vec sum) {
    v_store_first(target, count, v_fma(v_set(a), sum, v_load_first(target, count)));
}

SIMD_INLINE void row_strip(int vectors, ptrdiff_t last, ptrdiff_t inner, double a, Strided left,
                           const double *right, ptrdiff_t right_stride, double *out) {
    vec sum[ROW_VECTORS];
    HO_UNROLL for (int v = 0; v < vectors; v++) sum[v] = v_set(0);
    for (ptrdiff_t k = 0; k < inner; k++) {
        vec factor = v_set(left.at[k * left.across]);
        HO_UNROLL for (int v = 0; v < vectors; v++)
            sum[v] = v_fma(factor, v_load_first(right + k * right_stride + v * LANES, ITEMS(v)),
                           sum[v]);
    }
    HO_UNROLL for (int v = 0; v < vectors; v++) add_to(out + v * LANES, ITEMS(v), a, sum[v]);
}

/* A single row reads each entry of the right factor once, so a copy would not pay. */
SIMD_KERNEL void row_product(ptrdiff_t inner, ptrdiff_t columns, double a, Strided left,
                             const double *right, ptrdiff_t right_stride, double *out) {
#define STRIP(vectors, last) \
    row_strip(vectors, last, inner, a, left, right + j, right_stride, out + j)
    ptrdiff_t j = 0;
    for (; columns - j >= ROW_VECTORS * LANES; j += ROW_VECTORS * LANES) STRIP(ROW_VECTORS, LANES);
    for (; j < columns; j += 4 * LANES) {
        ptrdiff_t rest = columns - j < 4 * LANES ? columns - j : 4 * LANES;
        if (rest > 3 * LANES) STRIP(4, rest - 3 * LANES);
        else if (rest > 2 * LANES) STRIP(3, rest - 2 * LANES);
        else if (rest > LANES) STRIP(2, rest - LANES);
        else STRIP(1, rest);
    }
#undef STRIP
}

/* Past the last row that row stands in, so that a short block needs no code of its own. */
SIMD_INLINE void block_product(int vectors, ptrdiff_t last, ptrdiff_t rows, ptrdiff_t inner,
                               double a, Strided left, const vec *panel, double *out,
                               ptrdiff_t out_stride) {
    const double *row[BLOCK_ROWS];
    vec sum[BLOCK_ROWS][BLOCK_VECTORS];
    HO_UNROLL for (int r = 0; r < BLOCK_ROWS; r++) {
        row[r] = left.at + (r < rows ? r : rows - 1) * left.down;
        HO_UNROLL for (int v = 0; v < vectors; v++) sum[r][v] = v_set(0);
    }
    for (ptrdiff_t k = 0; k < inner; k++) {
        HO_UNROLL for (int r = 0; r < BLOCK_ROWS; r++) {
            vec factor = v_set(row[r][k * left.across]);
            HO_UNROLL for (int v = 0; v < vectors; v++)
                sum[r][v] = v_fma(factor, panel[k * vectors + v], sum[r][v]);
        }
    }
    HO_UNROLL for (int r = 0; r < BLOCK_ROWS; r++) {
        if (r >= rows) break;
        HO_UNROLL for (int v = 0; v < vectors; v++)
            add_to(out + r * out_stride + v * LANES, ITEMS(v), a, sum[r][v]);
    }
}

SIMD_INLINE void panel_product(int vectors, ptrdiff_t last, ptrdiff_t rows, ptrdiff_t inner,
                               double a, Strided left, const double *right, ptrdiff_t right_stride,
                               double *out, ptrdiff_t out_stride, vec *panel) {
    for (ptrdiff_t k = 0; k < inner; k++)
        HO_UNROLL for (int v = 0; v < vectors; v++)
            panel[k * vectors + v] = v_load_first(right + k * right_stride + v * LANES, ITEMS(v));
    for (ptrdiff_t i = 0; i < rows; i += BLOCK_ROWS) {
        Strided block = {left.at + i * left.down, left.down, left.across};
        block_product(vectors, last, rows - i, inner, a, block, panel, out + i * out_stride,
                      out_stride);
    }
}

SIMD_KERNEL void band_product(ptrdiff_t rows, ptrdiff_t inner, ptrdiff_t columns, double a,
                              Strided left, const double *right, ptrdiff_t right_stride,
                              double *out, ptrdiff_t out_stride) {
#define PANEL(vectors)                                                                  \
    panel_product(vectors, width - ((vectors) - 1) * LANES, rows, inner, a, left, right + j, \
                  right_stride, out + j, out_stride, panel)
    vec panel[PANEL_DEPTH * BLOCK_VECTORS];
    for (ptrdiff_t j = 0; j < columns; j += PANEL_WIDTH) {
        ptrdiff_t width = columns - j < PANEL_WIDTH ? columns - j : PANEL_WIDTH;
        if (width > PANEL_WIDTH - LANES) PANEL(BLOCK_VECTORS);
        else if (width > 2 * LANES) PANEL(3);
        else if (width > LANES) PANEL(2);
        else PANEL(1);
    }
#undef PANEL
}

SIMD_KERNEL void product(ptrdiff_t rows, ptrdiff_t inner, ptrdiff_t columns, double a, Strided left,
                         const double *right, ptrdiff_t right_stride, double *out,
                         ptrdiff_t out_stride) {
    for (ptrdiff_t i = 0; i < rows; i += BAND_ROWS) {
        ptrdiff_t height = rows - i < BAND_ROWS ? rows - i : BAND_ROWS;
        ptrdiff_t deepest = height == 1 && right_stride >= LONG_ROW ? STREAMS : PANEL_DEPTH;
        for (ptrdiff_t k = 0; k < inner; k += deepest) {
            ptrdiff_t depth = inner - k < deepest ? inner - k : deepest;
            Strided band = {left.at + i * left.down + k * left.across, left.down, left.across};
            const double *from = right + k * right_stride;
            double *to = out + i * out_stride;
            if (height == 1) row_product(depth, columns, a, band, from, right_stride, to);
            else band_product(height, depth, columns, a, band, from, right_stride, to, out_stride);
        }
    }
}

const ProductKernel SIMD_NAME(ho_product) = product;
