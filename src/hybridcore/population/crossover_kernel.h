/* In the macros of any simd_*.h: x + weight (good - x + a - b) where the draw is under the
 * threshold, and x elsewhere. What would cross a bound goes halfway to it. */
#include "hybridcore/linalg/lanes.h"
#include "hybridcore/population/crossover.h"

/* For `count` coordinates from i. */
SIMD_INLINE void mix(const Mating *m, ptrdiff_t i, ptrdiff_t count, vec draws, double *trial) {
    vec x = LOAD(m->x), pull = v_sub(v_add(v_sub(LOAD(m->good), x), LOAD(m->a)), LOAD(m->b));
    vec mutant = v_fma(v_set(m->weight), pull, x);
    vec mixed = v_select(v_less(draws, v_set(m->threshold)), mutant, x);
    vec inside = v_min(v_max(mixed, LOAD(m->lower)), LOAD(m->upper));
    vec halfway = v_mul(v_set(0.5), v_add(x, inside));
    v_store_first(trial + i, count, v_select(v_differ(inside, mixed), halfway, mixed));
}

SIMD_KERNEL void crossover(ptrdiff_t n, const Mating *mating, double *trial) {
    const Mating m = *mating;
    const char *draws = m.draws;
    FOR_LANES(i, count, 0, n, mix(&m, i, count, v_load_shorts(draws + 2 * i), trial));
    mix(&m, m.forced, 1, v_set(-1), trial);
}

const CrossoverKernel SIMD_NAME(ho_crossover) = crossover;
