/* Five classic test functions, in the words of any simd_*.h. */

#define PI 3.141592653589793
#define EULER 2.718281828459045

/* sin(pi r) / r in r^2, for |r| <= 1 / 2, interpolated at the Chebyshev nodes */
static const double SINE_PI[] = {
    3.141592653589793, -5.167712780049969, 2.5501640398773007, -0.5992645293189447,
    0.0821458865731029, -0.007370430505916944, 0.0004662998161898394, -2.1903497074626018e-05,
    7.697826768224191e-07,
};

SIMD_INLINE vec sin_pi(vec r) {
    return v_mul(r, POLYNOMIAL(SINE_PI, v_series_square(r)));
}

/* sin(pi x) but for its sign. 1 - cos(2 pi x) is twice its square, which loses no digits near the
 * minima, and the reduction is exact. */
SIMD_INLINE vec ripple(vec x) { return sin_pi(v_sub(x, v_round(x))); }

SIMD_INLINE vec sin_two_pi(vec x) {
    vec r = v_sub(x, v_round(x)), t = v_add(r, r);
    return sin_pi(v_max(v_min(t, v_sub(v_set(1), t)), v_sub(v_set(-1), t)));
}

/* The sums of x^2 and of sin(pi x)^2. They ride on a floor, which rounds those below 1e-286 to
 * zero: a search would otherwise settle among the slow subnormal numbers. */
SIMD_INLINE void sum_bowl_and_ripples(ptrdiff_t n, const double *x, vec *bowl, vec *ripples) {
    const vec floor = v_set(1e-270);
    *bowl = *ripples = floor;
    FOR_LANES(i, count, 0, n, {
        vec position = LOAD(x), sine = ripple(position);
        *bowl = v_fma(position, position, *bowl);
        *ripples = v_fma(sine, sine, *ripples);
    });
    *bowl = v_sub(*bowl, floor);
    *ripples = v_sub(*ripples, floor);
}

/* The gradient of a sum(x^2) + b sum(sin(pi x)^2). */
SIMD_KERNEL void bowl_and_ripples_gradient(ptrdiff_t n, const double *x, double a, double b,
                                           double *gradient) {
    MAP(gradient, v_fma(v_set(2 * a), LOAD(x), v_mul(v_set(PI * b), sin_two_pi(LOAD(x)))));
}

SIMD_KERNEL double sphere(ptrdiff_t n, const double *x, double *gradient, double *memory) {
    vec sum;
    if (gradient) MAP(gradient, v_add(LOAD(x), LOAD(x)));
    FOLD(sum, v_add, v_fma(LOAD(x), LOAD(x), partial));
    return v_sum(sum);
}

SIMD_KERNEL double rastrigin(ptrdiff_t n, const double *x, double *gradient, double *memory) {
    vec bowl, ripples;
    if (gradient) bowl_and_ripples_gradient(n, x, 1, 20, gradient);
    sum_bowl_and_ripples(n, x, &bowl, &ripples);
    return v_sum(v_fma(v_set(20), ripples, bowl));
}

SIMD_KERNEL double ackley(ptrdiff_t n, const double *x, double *gradient, double *memory) {
    vec bowl, ripples;
    sum_bowl_and_ripples(n, x, &bowl, &ripples);
    double radius = sqrt(v_sum(bowl) / n), roughness = 2 * v_sum(ripples) / n;
    double funnel = expm1(-0.2 * radius), waves = expm1(-roughness);
    if (gradient) {
        /* At the tip of the cone, zero is a subgradient. */
        double steepness = radius > 0 ? 2 * (funnel + 1) / (radius * n) : 0;
        bowl_and_ripples_gradient(n, x, steepness, 2 * EULER * (waves + 1) / n, gradient);
    }
    return -20 * funnel - EULER * waves;
}

/* x_(i+1) - x_i^2 */
#define VALLEY(x) v_fnma(LOAD(x), LOAD(x), LOAD((x) + 1))

SIMD_KERNEL double rosenbrock(ptrdiff_t n, const double *x, double *gradient, double *memory) {
    vec valleys = v_set(0), offsets = v_set(0);
    FOR_LANES(i, count, 0, n - 1, {
        vec valley = VALLEY(x), offset = v_pad(count, v_sub(LOAD(x), v_set(1)), 0);
        valleys = v_fma(valley, valley, valleys);
        offsets = v_fma(offset, offset, offsets);
    });
    if (gradient) {
        gradient[0] = 2 * (x[0] - 1) - 400 * x[0] * (x[1] - x[0] * x[0]);
        FOR_LANES(i, count, 1, n - 1, {
            vec own = v_fnma(v_mul(v_set(200), LOAD(x)), VALLEY(x), v_sub(LOAD(x), v_set(1)));
            v_store_first(gradient + i, count, v_fma(v_set(200), VALLEY(x - 1), v_add(own, own)));
        });
        gradient[n - 1] = 200 * (x[n - 1] - x[n - 2] * x[n - 2]);
    }
    return v_sum(v_fma(v_set(100), valleys, offsets));
}

/* No double has a cosine of exactly zero, so the product of all cosines but one is a quotient. */
SIMD_KERNEL double griewank(ptrdiff_t n, const double *x, double *gradient, double *frequencies) {
    vec bowl = v_set(0), products = v_set(1);
    FOR_LANES(i, count, 0, n, {
        vec angle = v_mul(LOAD(x), LOAD(frequencies)), sine, cosine;
        if (gradient) {
            v_sincos(angle, &sine, &cosine);
            v_store_first(gradient + i, count, v_div(v_mul(sine, LOAD(frequencies)), cosine));
        } else {
            cosine = v_cos(angle);
        }
        bowl = v_fma(LOAD(x), LOAD(x), bowl);
        products = v_mul(products, cosine);
    });
    double lanes[LANES], product = 1;
    v_store(lanes, products);
    HO_UNROLL for (int lane = 0; lane < LANES; lane++) product *= lanes[lane];
    if (gradient)
        MAP(gradient, v_fma(v_set(product), LOAD(gradient), v_mul(v_set(2.0 / 4000), LOAD(x))));
    return 1 + v_sum(bowl) / 4000 - product;
}
