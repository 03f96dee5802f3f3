/* One instruction set's matrix products; products.pxd says what they do. */
#ifndef HO_PRODUCTS_H
#define HO_PRODUCTS_H

#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

/* Entry (i, j) is at[i * down + j * across]. */
typedef struct {
    const double *at;
    ptrdiff_t down, across;
} Strided;

typedef void (*ProductKernel)(ptrdiff_t rows, ptrdiff_t inner, ptrdiff_t columns, double a,
                              Strided left, const double *right, ptrdiff_t right_stride,
                              double *out, ptrdiff_t out_stride);

HO_DECLARE_SETS(ProductKernel, ho_product)
HO_DECLARE_WIDE_SET(ProductKernel, ho_product)

#endif
