/* One instruction set's test functions. */
#ifndef HO_OBJECTIVE_KERNELS_H
#define HO_OBJECTIVE_KERNELS_H

#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

/* `gradient` may be NULL, which does not change the value. `memory` is the function's own. */
typedef double (*ObjectiveKernel)(ptrdiff_t n, const double *x, double *gradient, double *memory);

typedef struct {
    ObjectiveKernel sphere, rosenbrock, rastrigin, ackley;
    ObjectiveKernel griewank;      /* memory: 1 / sqrt(i) for i = 1 ... n */
    ObjectiveKernel lennard_jones; /* memory: lennard_jones_memory(n) zeros */
    ptrdiff_t (*lennard_jones_memory)(ptrdiff_t n);
} ObjectiveKernels;

HO_DECLARE_SETS(ObjectiveKernels, ho_objective_kernels)

#endif
