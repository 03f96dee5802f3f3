#include "hybridcore/linalg/dispatch.h"

#if HO_HAVE_NARROW
#include HO_NARROW_HEADER

#include "hybridcore/population/crossover_kernel.h"
#endif
