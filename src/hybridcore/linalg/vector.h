/* One instruction set's kernels; vector.pxd says what each does. */
#ifndef HO_VECTOR_H
#define HO_VECTOR_H

#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

typedef struct {
    double (*dot)(ptrdiff_t, const double *, const double *);
    double (*total)(ptrdiff_t, const double *);
    double (*max_abs)(ptrdiff_t, const double *);
    void (*axpy)(ptrdiff_t, double, const double *, double *);
    void (*scale)(ptrdiff_t, double, const double *, double *);
    void (*combine)(ptrdiff_t, double, const double *, double, const double *, double *);
    void (*multiply)(ptrdiff_t, const double *, const double *, double *);
    void (*clip)(ptrdiff_t, const double *, const double *, double *);
    void (*matvec)(ptrdiff_t, ptrdiff_t, const double *, const double *, double *);
    void (*sin)(ptrdiff_t, const double *, double *);
    void (*cos)(ptrdiff_t, const double *, double *);
    void (*sincos)(ptrdiff_t, const double *, double *, double *);
    void (*exp)(ptrdiff_t, const double *, double *);
    void (*log)(ptrdiff_t, const double *, double *);
} VectorKernels;

HO_DECLARE_SETS(VectorKernels, ho_vector_kernels)
HO_DECLARE_WIDE_SET(VectorKernels, ho_vector_kernels)

#endif
