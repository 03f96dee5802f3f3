#include "hybridcore/linalg/dispatch.h"

#if HO_HAVE_WIDE
#include HO_WIDE_HEADER

#include "hybridcore/linalg/product_kernels.h"
#endif
