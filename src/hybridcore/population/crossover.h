/* One instruction set's mutation and crossover of differential evolution. */
#ifndef HO_CROSSOVER_H
#define HO_CROSSOVER_H

#include <stddef.h>

#include "hybridcore/linalg/dispatch.h"

typedef struct {
    const double *x, *good, *a, *b, *lower, *upper;
    const void *draws; /* 16 random bits for each coordinate, in whole words of 64 */
    ptrdiff_t forced;  /* the coordinate that crosses whatever its draw */
    double weight, threshold;
} Mating;

typedef void (*CrossoverKernel)(ptrdiff_t n, const Mating *mating, double *trial);

HO_DECLARE_SETS(CrossoverKernel, ho_crossover)

#endif
