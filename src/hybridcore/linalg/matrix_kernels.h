/* The matrix products of vector.pxd, in the macros of any simd_*.h. */

/* A block of four rows by three vectors, with its operands, fills sixteen registers. */
enum { BLOCK_ROWS = 4, BLOCK_VECTORS = 3 };

/* Points at the first rows of a matrix. Past its end the last row stands in, so that a short
 * block needs no code of its own. */
SIMD_INLINE void point_at_rows(const double *row[BLOCK_ROWS], const double *matrix, ptrdiff_t rows,
                               ptrdiff_t columns) {
    HO_UNROLL for (int r = 0; r < BLOCK_ROWS; r++)
        row[r] = matrix + (r < rows ? r : rows - 1) * columns;
}

SIMD_INLINE void matvec_block(ptrdiff_t rows, ptrdiff_t columns, const double *matrix,
                              const double *x, double out[BLOCK_ROWS]) {
    const double *row[BLOCK_ROWS];
    vec sum[BLOCK_ROWS] = {v_set(0), v_set(0), v_set(0), v_set(0)};
    point_at_rows(row, matrix, rows, columns);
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

/* One strip of `out`, `vectors` wide, whose last vector has `last` items. */
SIMD_INLINE void matmul_strip(int vectors, ptrdiff_t last, ptrdiff_t rows, ptrdiff_t inner,
                              ptrdiff_t columns, double a, const double *left, const double *right,
                              double *out) {
    for (ptrdiff_t i = 0; i < rows; i += BLOCK_ROWS) {
        const double *row[BLOCK_ROWS];
        vec sum[BLOCK_ROWS][BLOCK_VECTORS], across[BLOCK_VECTORS];
        point_at_rows(row, left + i * inner, rows - i, inner);
        HO_UNROLL for (int r = 0; r < BLOCK_ROWS; r++)
            HO_UNROLL for (int v = 0; v < vectors; v++) sum[r][v] = v_set(0);
        for (ptrdiff_t k = 0; k < inner; k++) {
            HO_UNROLL for (int v = 0; v < vectors; v++)
                across[v] = v_load_first(right + k * columns + v * LANES,
                                         v + 1 < vectors ? LANES : last);
            HO_UNROLL for (int r = 0; r < BLOCK_ROWS; r++) {
                vec factor = v_set(row[r][k]);
                HO_UNROLL for (int v = 0; v < vectors; v++)
                    sum[r][v] = v_fma(factor, across[v], sum[r][v]);
            }
        }
        HO_UNROLL for (int r = 0; r < BLOCK_ROWS; r++) {
            if (i + r >= rows) break;
            HO_UNROLL for (int v = 0; v < vectors; v++) {
                double *target = out + (i + r) * columns + v * LANES;
                ptrdiff_t count = v + 1 < vectors ? LANES : last;
                v_store_first(target, count,
                              v_fma(v_set(a), sum[r][v], v_load_first(target, count)));
            }
        }
    }
}

SIMD_KERNEL void matmul_add(ptrdiff_t rows, ptrdiff_t inner, ptrdiff_t columns, double a,
                            const double *left, const double *right, double *out) {
#define STRIP(vectors, last) \
    matmul_strip(vectors, last, rows, inner, columns, a, left, right + j, out + j)
    ptrdiff_t j = 0;
    for (; j + BLOCK_VECTORS * LANES <= columns; j += BLOCK_VECTORS * LANES)
        STRIP(BLOCK_VECTORS, LANES);
    ptrdiff_t rest = columns - j;
    if (rest > 2 * LANES) STRIP(3, rest - 2 * LANES);
    else if (rest > LANES) STRIP(2, rest - LANES);
    else if (rest > 0) STRIP(1, rest);
#undef STRIP
}
