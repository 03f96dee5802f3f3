/* The fits of families.py as an expert would write them by hand: Levenberg-Marquardt without bounds
   or errors, with exact derivatives and fixed sizes, so that the compiler vectorizes every loop. */
#include <math.h>
#include <string.h>

enum { M = 64, MOST = 8 };
#define INLINE static inline __attribute__((always_inline))
/* Fills the model's values f, and its derivative by each parameter. */
#define MODEL(name) INLINE void name(const double *restrict x, const double *restrict p, \
                                     double *restrict f, double (*restrict d)[M])
#define EACH_POINT for (int i = 0; i < M; i++)
typedef void Model(const double *, const double *, double *, double (*)[M]);

MODEL(decay) {
    EACH_POINT {
        double e = exp(-p[1] * x[i]);
        f[i] = p[0] * e + p[2], d[0][i] = e, d[1][i] = -x[i] * p[0] * e, d[2][i] = 1;
    }
}

MODEL(add_gaussian) {
    EACH_POINT {
        double z = (x[i] - p[1]) / p[2], e = exp(-0.5 * z * z);
        f[i] += p[0] * e, d[0][i] = e, d[1][i] = p[0] * e * z / p[2], d[2][i] = d[1][i] * z;
    }
}

MODEL(peak) {
    EACH_POINT f[i] = p[3], d[3][i] = 1;
    add_gaussian(x, p, f, d);
}

MODEL(step) {
    EACH_POINT {
        double z = (p[1] - x[i]) / p[2], s = 1 / (1 + exp(z));
        f[i] = p[0] * s + p[3], d[0][i] = s, d[3][i] = 1;
        d[1][i] = -p[0] * s * (1 - s) / p[2], d[2][i] = -d[1][i] * z;
    }
}

MODEL(two_decays) {
    EACH_POINT {
        d[0][i] = exp(-p[1] * x[i]), d[1][i] = -x[i] * p[0] * d[0][i];
        d[2][i] = exp(-p[3] * x[i]), d[3][i] = -x[i] * p[2] * d[2][i];
        f[i] = p[0] * d[0][i] + p[2] * d[2][i];
    }
}

MODEL(ringing) {
    /* A loop of its own, or the compiler would merge sin and cos into a scalar sincos. */
    EACH_POINT d[3][i] = -p[0] * sin(p[2] * x[i] + p[3]);
    EACH_POINT {
        double e = exp(-p[1] * x[i]);
        d[0][i] = e * cos(p[2] * x[i] + p[3]), d[1][i] = -x[i] * p[0] * d[0][i];
        d[3][i] *= e, d[2][i] = x[i] * d[3][i], d[4][i] = 1, f[i] = p[0] * d[0][i] + p[4];
    }
}

MODEL(line_on_slope) {
    EACH_POINT {
        double z = (x[i] - p[1]) / p[2], s = 1 / (1 + z * z);
        f[i] = p[0] * s + p[3] * x[i] + p[4], d[0][i] = s, d[3][i] = x[i], d[4][i] = 1;
        d[1][i] = 2 * p[0] * s * s * z / p[2], d[2][i] = d[1][i] * z;
    }
}

MODEL(two_peaks) {
    EACH_POINT f[i] = p[6] * x[i] + p[7], d[6][i] = x[i], d[7][i] = 1;
    add_gaussian(x, p, f, d);
    add_gaussian(x, p + 3, f, d + 3);
}

typedef struct { double p[MOST], cost, gradient[MOST], gram[MOST][MOST]; } Point;

INLINE double dot(const double *a, const double *b) {
    double sum = 0;
    EACH_POINT sum += a[i] * b[i];
    return sum;
}

INLINE void evaluate(Model model, int n, const double *x, const double *y, Point *at) {
    double r[M], d[MOST][M];
    model(x, at->p, r, d);
    EACH_POINT r[i] = y[i] - r[i];
    at->cost = dot(r, r);
    for (int j = 0; j < n; j++) {
        at->gradient[j] = dot(d[j], r);
        for (int k = j; k < n; k++) at->gram[j][k] = dot(d[j], d[k]);
    }
}

/* Solves the damped normal equations by elimination, and returns about the gain that it predicts. */
INLINE double solve(int n, const Point *at, double damping, double *move) {
    double a[MOST][MOST], gain = 0;
    memcpy(a, at->gram, sizeof a);
    for (int j = 0; j < n; j++) a[j][j] *= 1 + damping, move[j] = at->gradient[j];
    for (int j = 0; j < n; j++)
        for (int k = j + 1; k < n; k++) {
            double factor = a[j][k] / a[j][j];
            for (int l = k; l < n; l++) a[k][l] -= factor * a[j][l];
            move[k] -= factor * move[j];
        }
    for (int j = n - 1; j >= 0; j--) {
        for (int k = j + 1; k < n; k++) move[j] -= a[j][k] * move[k];
        move[j] /= a[j][j], gain += move[j] * at->gradient[j];
    }
    return gain;
}

INLINE double descend(Model model, int n, const double *x, const double *y, const double *guess) {
    Point here, trial;
    double move[MOST], damping = 1e-3;
    memcpy(here.p, guess, n * sizeof(double));
    evaluate(model, n, x, y, &here);
    for (int turn = 0; turn < 200 && solve(n, &here, damping, move) > 1e-10 * here.cost; turn++) {
        for (int j = 0; j < n; j++) trial.p[j] = here.p[j] + move[j];
        evaluate(model, n, x, y, &trial);
        if (trial.cost < here.cost) here = trial, damping *= 0.1;
        else damping *= 10;
    }
    return here.cost;
}

#define BATCH(model, n) \
    void fit_##model(int count, const double *x, const double *y, const double *guess, double *rss) { \
        for (int k = 0; k < count; k++) rss[k] = descend(model, n, x, y + k * M, guess + k * n); \
    }
BATCH(decay, 3)
BATCH(peak, 4)
BATCH(step, 4)
BATCH(two_decays, 4)
BATCH(ringing, 5)
BATCH(line_on_slope, 5)
BATCH(two_peaks, 8)
