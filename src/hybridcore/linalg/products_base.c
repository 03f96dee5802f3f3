#include "hybridcore/linalg/simd_baseline.h"

#include "hybridcore/linalg/product_kernels.h"
