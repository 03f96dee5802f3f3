#include "hybridcore/linalg/simd_baseline.h"

#include "hybridcore/objective/kernels_table.h"
