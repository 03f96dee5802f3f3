/* Loops and polynomials in the macros of any simd_*.h. */

/* Runs the statements for each `count` items from index i: whole vectors, then what is left. */
#define FOR_LANES(i, count, start, n, ...)         \
    do {                                           \
        ptrdiff_t i = (start);                     \
        for (; i + LANES <= (n); i += LANES) {     \
            const ptrdiff_t count = LANES;         \
            __VA_ARGS__;                           \
        }                                          \
        if (LANES > 1 && i < (n)) {                \
            const ptrdiff_t count = (n) - i;       \
            __VA_ARGS__;                           \
        }                                          \
    } while (0)

/* Inside these loops: the current items of an array. */
#define LOAD(array) v_load_first((array) + i, count)

/* out = expression, for `n` items. */
#define MAP(out, expression) FOR_LANES(i, count, 0, n, v_store_first((out) + i, count, expression))

/* Folds `step`, an expression in `partial`, over `n` items. Four chains hide its latency. */
#define FOLD(result, merge, step)                                                  \
    do {                                                                           \
        vec partial = v_set(0);                                                    \
        ptrdiff_t done = 0;                                                        \
        if (n >= 4 * LANES) {                                                      \
            vec chain[4] = {partial, partial, partial, partial};                   \
            for (; done + 4 * LANES <= n; done += 4 * LANES) {                     \
                HO_UNROLL for (int c = 0; c < 4; c++) {                            \
                    const ptrdiff_t i = done + c * LANES, count = LANES;           \
                    partial = chain[c];                                            \
                    chain[c] = step;                                               \
                }                                                                  \
            }                                                                      \
            partial = merge(merge(chain[0], chain[1]), merge(chain[2], chain[3])); \
        }                                                                          \
        FOR_LANES(i, count, done, n, partial = step);                              \
        result = partial;                                                          \
    } while (0)

/* `a` in the first `count` lanes and `filler` in the others. */
SIMD_INLINE vec v_pad(ptrdiff_t count, vec a, double filler) {
    return count == LANES ? a : v_select(v_first(count), a, v_set(filler));
}

/* x^2 for the higher terms of a series. The floor is far below their rounding, and keeps powers
 * of a tiny x out of the subnormal range, where some processors are over ten times slower. */
SIMD_INLINE vec v_series_square(vec x) { return v_fma(x, x, v_set(1e-40)); }

/* c[0] + c[1] x + ..., up to 32 terms, by Estrin's scheme: on short vectors latency counts. */
#define POLYNOMIAL(c, x) v_polynomial(c, sizeof(c) / sizeof(double), x)
SIMD_INLINE vec v_polynomial(const double *c, int terms, vec x) {
    vec part[32];
    HO_UNROLL for (int i = 0; i < terms; i++) part[i] = v_set(c[i]);
    HO_UNROLL for (int level = 0; level < 5; level++) {
        HO_UNROLL for (int i = 0; i + (1 << level) < terms; i += 2 << level)
            part[i] = v_fma(part[i + (1 << level)], x, part[i]);
        x = v_series_square(x);
    }
    return part[0];
}
