/* Objectives as a user would write them: scalar C, in NLopt's signature. */
#include <math.h>

double rastrigin(unsigned n, const double *x, double *grad, void *data) {
    double total = 10.0 * n;
    for (unsigned j = 0; j < n; j++) total += x[j] * x[j] - 10 * cos(2 * M_PI * x[j]);
    return total;
}

double first_coordinate(unsigned n, const double *x, double *grad, void *data) { return x[0]; }
