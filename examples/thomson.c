/* The energy of n / 2 unit charges on a sphere. x holds each one's polar and azimuthal angle. */
#include <math.h>
#include <stddef.h>

double thomson(unsigned n, const double *x, double *grad, void *data) {
    const double radius = *(const double *)data;
    double energy = 0;
    for (unsigned i = 0; grad != NULL && i < n; i++) grad[i] = 0;
    for (unsigned i = 0; i < n; i += 2) {
        for (unsigned k = 0; k < i; k += 2) {
            const double si = sin(x[i]), ci = cos(x[i]), sk = sin(x[k]), ck = cos(x[k]);
            const double turn = x[i + 1] - x[k + 1];
            const double square = 2 - 2 * (ci * ck + si * sk * cos(turn));
            const double pair = 1 / (radius * sqrt(square));
            energy += pair;
            if (grad == NULL) continue;
            grad[i] += pair / square * (ci * sk * cos(turn) - si * ck);
            grad[k] += pair / square * (si * ck * cos(turn) - ci * sk);
            grad[i + 1] -= pair / square * si * sk * sin(turn);
            grad[k + 1] += pair / square * si * sk * sin(turn);
        }
    }
    return energy;
}
