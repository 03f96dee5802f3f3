/* The Lennard-Jones cluster, 4 sum(r^-12 - r^-6) over pairs, in the words of any simd_*.h.
 *
 * A block of LANES atoms stays in registers and meets each later atom in turn. What a later atom
 * receives is kept as whole vectors and summed at the end, so the pair loop never adds across
 * lanes. */

typedef struct {
    vec position[3], gradient[3], energy;
} Block;

/* Room for whole vectors, and for whole groups of four sums. */
static ptrdiff_t padded(ptrdiff_t atoms) { return (atoms + 7) / 8 * 8; }

static ptrdiff_t lennard_jones_memory(ptrdiff_t n) { return 3 * padded(n / 3) * (3 + LANES); }

/* The first `count` atoms of the block meet one atom. */
SIMD_INLINE void meet(Block *block, ptrdiff_t count, const double *atom, int with_gradient,
                      double *received) {
    vec apart[3];
    HO_UNROLL for (int axis = 0; axis < 3; axis++)
        apart[axis] = v_sub(block->position[axis], v_set(atom[axis]));
    vec square = v_fma(apart[2], apart[2], v_fma(apart[1], apart[1], v_mul(apart[0], apart[0])));
    vec inverse2 = v_pad(count, v_div(v_set(1), square), 0), inverse4 = v_mul(inverse2, inverse2);
    vec inverse6 = v_mul(inverse4, inverse2);
    /* Factored, so that coincident atoms give inf and not inf - inf. */
    block->energy = v_fma(inverse6, v_sub(inverse6, v_set(1)), block->energy);
    if (!with_gradient) return;
    vec pull = v_mul(v_mul(inverse4, inverse4), v_fnma(v_set(48), inverse6, v_set(24)));
    HO_UNROLL for (int axis = 0; axis < 3; axis++) {
        double *target = received + axis * LANES;
        block->gradient[axis] = v_fma(pull, apart[axis], block->gradient[axis]);
        v_store(target, v_fnma(pull, apart[axis], v_load(target)));
    }
}

/* Coordinates and the blocks' gradients are stored by axis, `stride` apart. */
SIMD_INLINE double sum_pairs(ptrdiff_t atoms, ptrdiff_t stride, const double *x,
                             const double *by_axis, int with_gradient, double *block_gradients,
                             double *received) {
    Block block;
    block.energy = v_set(0);
    for (ptrdiff_t first = 0; first < atoms - 1; first += LANES) {
        HO_UNROLL for (int axis = 0; axis < 3; axis++) {
            block.position[axis] = v_load(by_axis + axis * stride + first);
            block.gradient[axis] = v_set(0);
        }
        ptrdiff_t i = first + 1;
        for (; i < first + LANES && i < atoms; i++)
            meet(&block, i - first, x + 3 * i, with_gradient, received + 3 * i * LANES);
        for (; i < atoms; i++)
            meet(&block, LANES, x + 3 * i, with_gradient, received + 3 * i * LANES);
        if (with_gradient)
            HO_UNROLL for (int axis = 0; axis < 3; axis++)
                v_store(block_gradients + axis * stride + first, block.gradient[axis]);
    }
    return 4 * v_sum(block.energy);
}

SIMD_KERNEL double lennard_jones(ptrdiff_t n, const double *x, double *gradient, double *memory) {
    ptrdiff_t atoms = n / 3, stride = padded(atoms);
    double *by_axis = memory, *block_gradients = memory + 3 * stride;
    double *sums = memory + 6 * stride, *received = memory + 9 * stride;
    for (ptrdiff_t i = 0; i < atoms; i++)
        HO_UNROLL for (int axis = 0; axis < 3; axis++) by_axis[axis * stride + i] = x[3 * i + axis];
    if (!gradient) return sum_pairs(atoms, stride, x, by_axis, 0, block_gradients, received);

    double energy = sum_pairs(atoms, stride, x, by_axis, 1, block_gradients, received);
    for (ptrdiff_t k = 0; k < n; k += 4) {
        vec group[4];
        HO_UNROLL for (int member = 0; member < 4; member++) {
            group[member] = v_load(received + (k + member) * LANES);
            v_store(received + (k + member) * LANES, v_set(0));
        }
        v_store_sums(sums + k, group);
    }
    for (ptrdiff_t i = 0; i < atoms; i++)
        HO_UNROLL for (int axis = 0; axis < 3; axis++)
            gradient[3 * i + axis] = sums[3 * i + axis] + block_gradients[axis * stride + i];
    return energy;
}
