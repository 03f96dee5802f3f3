/* Gathers the test functions, in the words of any simd_*.h. */
#include "hybridcore/linalg/lanes.h"

#include "hybridcore/linalg/elementary.h"
#include "hybridcore/objective/kernels.h"
#include "hybridcore/objective/kernels_classic.h"
#include "hybridcore/objective/kernels_cluster.h"

const ObjectiveKernels SIMD_NAME(ho_objective_kernels) = {
    sphere, rosenbrock, rastrigin, ackley, griewank, lennard_jones, lennard_jones_memory,
};
