#include "hybridcore/linalg/dispatch.h"

#if HO_HAVE_AVX2
#include "hybridcore/linalg/simd_avx2.h"

#include "hybridcore/tape/elementwise.h"
#endif
