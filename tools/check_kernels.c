/* Holds the narrow kernels to the baseline ones, without Python. `make check-neon` builds this for
 * 64-bit Arm and runs it under an emulator. */
#include <math.h>
#include <stdio.h>

#include "hybridcore/linalg/products.h"
#include "hybridcore/linalg/vector.h"
#include "hybridcore/objective/kernels.h"
#include "hybridcore/population/crossover.h"
#include "hybridcore/tape/step.h"

enum { SIZE = 20001, LONGEST = 40 };

static double operands[3][SIZE], found[SIZE], expected[SIZE], memory[2][SIZE];
static int failures;

static double uniform(void) { return 2.0 * rand() / RAND_MAX - 1; }

/* Special values, and numbers of every size. */
static double any_number(void) {
    static const double special[] = {NAN, INFINITY, 0, 5e-324, 1e-310, 0.5, 1, 2, 2.5, 3, 1.7e308};
    static const double decades[] = {0, 0, 1, 3, 20, 300};
    if (rand() % 8 == 0) return copysign(special[rand() % 11], uniform());
    return 4 * uniform() * pow(10, decades[rand() % 6] * uniform());
}

static void fill(double (*draw)(void)) {
    for (int k = 0; k < 3; k++)
        for (int i = 0; i < SIZE; i++) operands[k][i] = draw();
}

/* Within `ulps` of the expected value, or of `scale` if that is larger. */
static void compare(const char *name, ptrdiff_t n, double ulps, double scale) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double a = found[i], b = expected[i], size = fmax(fabs(b), scale);
        double ulp = size - nextafter(size, 0);
        if (isnan(a) && isnan(b)) continue;
        if (a == b ? signbit(a) == signbit(b) : isfinite(b) && fabs(a - b) <= ulps * ulp) continue;
        printf("%s: item %td of %td is %a, not %a\n", name, i, n, a, b);
        failures++;
        return;
    }
}

/* The stated error of each kernel, and one ulp for the C library's. Arithmetic is exact. */
static double allowed_ulps(const char *name) {
    static const struct {
        const char *name;
        double ulps;
    } rounded[] = {{"sin", 3},   {"cos", 3},   {"exp", 3},  {"log", 3},     {"log1p", 3}, {"erf", 3},
                   {"power", 3}, {"hypot", 3}, {"tanh", 4}, {"arctan2", 4}, {"erfc", 6}};
    for (size_t k = 0; k < sizeof(rounded) / sizeof(*rounded); k++)
        if (strcmp(name, rounded[k].name) == 0) return rounded[k].ulps;
    return 0;
}

static void compare_steps(const char *name, Kernel narrow, Kernel baseline, uint32_t n) {
    Step step = {.space = {0, 1, 2, 3}, .n = n};
    found[n - 1] = found[n] = expected[n] = 7;
    narrow(&step, (double *[]){found, operands[0], operands[1], operands[2]});
    baseline(&step, (double *[]){expected, operands[0], operands[1], operands[2]});
    /* Its two terms may cancel. */
    if (strcmp(name, "logaddexp") == 0) compare(name, n + 1, 6, 1);
    else compare(name, n + 1, allowed_ulps(name), 0);
}

static void check_elementwise(void) {
    const Elementwise *narrow = ho_elementwise_narrow, *baseline = ho_elementwise_baseline;
    for (; narrow->name; narrow++, baseline++) {
        fill(any_number);
        compare_steps(narrow->name, narrow->single, baseline->single, 1);
        for (int repeated = 0; repeated < 8; repeated++)
            for (uint32_t n = SIZE - 2; narrow->kernels[repeated] && n < SIZE; n++)
                compare_steps(narrow->name, narrow->kernels[repeated], baseline->kernels[repeated], n);
    }
}

/* Runs the statement with each set as `kernels`, on equal arrays `out`. */
#define BOTH(table, name, count, statement)                 \
    for (int set = 0; set < 2; set++) {                     \
        const __typeof__(table##_narrow) kernels = set ? table##_narrow : table##_baseline; \
        double *out = set ? found : expected;               \
        memcpy(out, operands[2], ((count) + 1) * sizeof(double)); \
        statement;                                          \
    }                                                       \
    compare(name, (count) + 1, 200, 1)

static void check_vectors(ptrdiff_t n) {
    const double *x = operands[0], *y = operands[1];
    BOTH(ho_vector_kernels, "dot", 1, *out = kernels.dot(n, x, y));
    BOTH(ho_vector_kernels, "total", 1, *out = kernels.total(n, x));
    BOTH(ho_vector_kernels, "max_abs", 1, *out = kernels.max_abs(n, x));
    BOTH(ho_vector_kernels, "axpy", n, kernels.axpy(n, 0.3, x, out));
    BOTH(ho_vector_kernels, "scale", n, kernels.scale(n, 0.3, x, out));
    BOTH(ho_vector_kernels, "combine", n, kernels.combine(n, 0.3, x, 2, y, out));
    BOTH(ho_vector_kernels, "multiply", n, kernels.multiply(n, x, y, out));
    BOTH(ho_vector_kernels, "clip", n, kernels.clip(n, x, y, out));
    BOTH(ho_vector_kernels, "matvec", n, kernels.matvec(n, 7, x, y, out));
    BOTH(ho_vector_kernels, "sincos", 2 * n, kernels.sincos(n, x, out, out + n));
    Mating mating = {x, y, x + n, y + n, x + 2 * n, y + 2 * n, x, n / 2, 0.7, 30000};
    BOTH(ho_crossover, "crossover", n, kernels(n, &mating, out));
    for (ptrdiff_t rows = 1; rows < 15; rows += 6) {
        Strided left = {x, 200, 1};
        BOTH(ho_product, "product", rows * n, kernels(rows, 200, n, 0.1, left, y, n, out, n));
    }
}

static void check_objectives(ptrdiff_t n) {
    const double *x = operands[0];
#define OBJECTIVE(name, own) \
    BOTH(ho_objective_kernels, #name, n + 1, out[n] = kernels.name(n, x, out, own) / n)
    OBJECTIVE(sphere, NULL);
    OBJECTIVE(rastrigin, NULL);
    OBJECTIVE(ackley, NULL);
    OBJECTIVE(griewank, operands[1]);
    double line[3 * LONGEST];
    for (ptrdiff_t i = 0; i < 3 * n; i++) line[i] = 0.25 * i + 0.05 * x[i];
    memset(memory, 0, sizeof(memory));
    BOTH(ho_objective_kernels, "lennard_jones", 3 * n + 1,
         out[3 * n] = kernels.lennard_jones(3 * n, line, out, memory[set]));
    BOTH(ho_objective_kernels, "rosenbrock", 1, *out = kernels.rosenbrock(n, x, NULL, NULL));
}

int main(void) {
    check_elementwise();
    fill(uniform);
    for (ptrdiff_t n = 2; n <= LONGEST; n++) {
        check_vectors(n);
        check_objectives(n);
    }
    printf("%s kernels: %d failures\n", ho_kernel_set_name(HO_NARROW), failures);
    return failures > 0;
}
