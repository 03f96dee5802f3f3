/* One step of a tape, and the table of the elementwise kernels. */
#ifndef HO_STEP_H
#define HO_STEP_H

#include <stdint.h>

#include "hybridcore/linalg/dispatch.h"

#define HO_SPACES 8

typedef struct Step Step;
typedef void (*Kernel)(const Step *, double *const *);

/* A checked instruction. Its locations are, in order, the result and three operands. */
struct Step {
    Kernel kernel;
    uint32_t offset[4];
    uint8_t space[4];
    uint32_t n, p, q;
};

HO_INLINE double *ho_locate(const Step *step, double *const *spaces, int k) {
    return spaces[step->space[k]] + step->offset[k];
}

/* kernels[r] takes operand k as one repeated value if bit k of r is set; `single` is for n = 1.
 * A table ends with a null name. */
typedef struct {
    const char *name;
    Kernel single, kernels[8];
} Elementwise;

typedef const Elementwise *ElementwiseTable;
HO_DECLARE_SETS(ElementwiseTable, ho_elementwise)
HO_DECLARE_WIDE_SET(ElementwiseTable, ho_elementwise)

#endif
