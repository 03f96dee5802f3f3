#include "hybridcore/linalg/simd_baseline.h"

#include "hybridcore/tape/elementwise.h"
