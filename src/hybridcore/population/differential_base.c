#include "hybridcore/linalg/simd_baseline.h"

#include "hybridcore/population/crossover_kernel.h"
