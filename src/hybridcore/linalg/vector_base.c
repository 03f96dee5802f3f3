#include "hybridcore/linalg/simd_baseline.h"

#include "hybridcore/linalg/vector_kernels.h"
