/* The elementwise operations of a tape, in the words of any simd_*.h. A fused operation rounds
 * each of its parts, so fusing never changes a result. */
#include "hybridcore/linalg/lanes.h"

#include "hybridcore/linalg/elementary.h"

#include "hybridcore/linalg/compound.h"
#include "hybridcore/tape/step.h"

/* A product in which zero times anything is zero. */
SIMD_INLINE vec v_chain(vec a, vec b) {
    return v_keep(v_differ(a, v_set(0)), v_keep(v_differ(b, v_set(0)), v_mul(a, b)));
}
SIMD_INLINE vec v_square(vec a) { return v_mul(a, a); }
SIMD_INLINE vec v_one_if(vmask mask) { return v_keep(mask, v_set(1)); }
SIMD_INLINE vec v_unless_nan(vec a, vec result) { return v_select(v_differ(a, a), a, result); }
SIMD_INLINE vec v_sign(vec a) {
    return v_unless_nan(a, v_sub(v_one_if(v_less(v_set(0), a)), v_one_if(v_less(a, v_set(0)))));
}

/* Equal operands are no distance apart, even if they are infinite. */
SIMD_INLINE vec v_log_add_exp(vec a, vec b) {
    vec distance = v_keep(v_differ(a, b), v_abs(v_sub(a, b)));
    return v_add(v_max(a, b), v_log1p(v_exp(v_negative(distance))));
}

/* name, arity, expression in a, b and c */
#define VECTOR_OPERATIONS(X)                                       \
    X(negative, 1, v_negative(a))                                  \
    X(absolute, 1, v_abs(a))                                       \
    X(sign, 1, v_sign(a))                                          \
    X(square, 1, v_square(a))                                      \
    X(sqrt, 1, v_sqrt(a))                                          \
    X(floor, 1, v_floor(a))                                        \
    X(ceil, 1, v_negative(v_floor(v_negative(a))))                 \
    X(rint, 1, v_round(a))                                         \
    X(sin, 1, v_sin(a))                                            \
    X(cos, 1, v_cos(a))                                            \
    X(exp, 1, v_exp(a))                                            \
    X(log, 1, v_log(a))                                            \
    X(copy, OR_FILL, a)                                            \
    X(add, 2, v_add(a, b))                                         \
    X(subtract, 2, v_sub(a, b))                                    \
    X(multiply, 2, v_mul(a, b))                                    \
    X(divide, 2, v_div(a, b))                                      \
    X(chain, 2, v_chain(a, b))                                     \
    X(minimum, 2, v_unless_nan(a, v_min(a, b)))                    \
    X(maximum, 2, v_unless_nan(a, v_max(a, b)))                    \
    X(less, 2, v_one_if(v_less(a, b)))                             \
    X(less_equal, 2, v_one_if(v_less_equal(a, b)))                 \
    X(equal, 2, v_sub(v_set(1), v_one_if(v_differ(a, b))))         \
    X(not_equal, 2, v_one_if(v_differ(a, b)))                      \
    X(logaddexp, 2, v_log_add_exp(a, b))                           \
    X(subtract_square, 2, v_square(v_sub(a, b)))                   \
    X(where, 3, v_select(v_differ(a, v_set(0)), b, c))             \
    X(multiply_add, 3, v_add(v_mul(a, b), c))                      \
    X(multiply_subtract, 3, v_sub(v_mul(a, b), c))                 \
    X(subtract_product, 3, v_sub(c, v_mul(a, b)))                  \
    X(multiply_multiply, 3, v_mul(v_mul(a, b), c))                 \
    X(subtract_multiply, 3, v_mul(v_sub(a, b), c))                 \
    X(add_multiply, 3, v_mul(v_add(a, b), c))                      \
    X(add_add, 3, v_add(v_add(a, b), c))                           \
    X(chain_add, 3, v_add(v_chain(a, b), c))                       \
    X(chain_chain, 3, v_chain(v_chain(a, b), c))

/* name, arity, and the C function f. For one value that is faster than v_f of compound.h. */
#define COMPOUND_OPERATIONS(X) \
    X(log1p, 1, log1p)         \
    X(tanh, 1, tanh)           \
    X(erf, 1, erf)             \
    X(erfc, 1, erfc)           \
    X(power, 2, pow)           \
    X(hypot, 2, hypot)         \
    X(arctan2, 2, atan2)

#define LIBRARY_OPERATIONS(X)                   \
    X(trunc, 1, trunc(a))                       \
    X(cbrt, 1, cbrt(a))                         \
    X(exp2, 1, exp2(a))                         \
    X(expm1, 1, expm1(a))                       \
    X(log2, 1, log2(a))                         \
    X(log10, 1, log10(a))                       \
    X(tan, 1, tan(a))                           \
    X(arcsin, 1, asin(a))                       \
    X(arccos, 1, acos(a))                       \
    X(arctan, 1, atan(a))                       \
    X(sinh, 1, sinh(a))                         \
    X(cosh, 1, cosh(a))                         \
    X(arcsinh, 1, asinh(a))                     \
    X(arccosh, 1, acosh(a))                     \
    X(arctanh, 1, atanh(a))                     \
    X(digamma, 1, digamma(a))                   \
    X(copysign, 2, copysign(a, b))              \
    X(fmod, 2, fmod(a, b))                      \
    X(remainder, 2, floored_remainder(a, b))    \
    X(floor_divide, 2, floored_quotient(a, b))

#define ARGUMENTS const Step *step, double *const *spaces
#define AT(k) ho_locate(step, spaces, k)

/* Lanes past the end hold 1, as zero would send log to its slow path. */
#define OPERAND(bit, repeated, source, value) \
    ((repeated) >> (bit) & 1 ? (value) : v_pad(count, v_load_first((source) + i, count), 1))

#define VECTOR_KERNEL(name, repeated, expression)                                  \
    SIMD_KERNEL void name##_##repeated(ARGUMENTS) {                                \
        double *out = AT(0);                                                       \
        const double *first = AT(1), *second = AT(2), *third = AT(3);              \
        const vec a0 = v_set(*first), b0 = v_set(*second), c0 = v_set(*third);     \
        const ptrdiff_t n = step->n;                                               \
        FOR_LANES(i, count, 0, n, {                                                \
            const vec a = OPERAND(0, repeated, first, a0);                         \
            const vec b = OPERAND(1, repeated, second, b0);                        \
            const vec c = OPERAND(2, repeated, third, c0);                         \
            (void)b, (void)c, v_store_first(out + i, count, expression);           \
        });                                                                        \
    }

#define VECTOR_SINGLE(name, expression)                                    \
    SIMD_KERNEL void name##_single(ARGUMENTS) {                            \
        const vec a = v_set(*AT(1)), b = v_set(*AT(2)), c = v_set(*AT(3)); \
        (void)b, (void)c, v_store_first(AT(0), 1, expression);             \
    }

#define LIBRARY_KERNEL(name, repeated, expression)                                   \
    static void name##_##repeated(ARGUMENTS) {                                       \
        double *out = AT(0);                                                         \
        const double *first = AT(1), *second = AT(2);                                \
        for (ptrdiff_t i = 0, n = step->n; i < n; i++) {                             \
            const double a = first[repeated & 1 ? 0 : i], b = second[repeated & 2 ? 0 : i]; \
            (void)b, out[i] = expression;                                            \
        }                                                                            \
    }

/* Each way to repeat some of the operands but not all. Absent operands count as repeated. */
#define VARIANTS_1(X, name, e) X(name, 6, e)
#define VARIANTS_OR_FILL(X, name, e) X(name, 6, e) X(name, 7, e)
#define VARIANTS_2(X, name, e) X(name, 4, e) X(name, 5, e) X(name, 6, e)
#define VARIANTS_3(X, name, e) \
    X(name, 0, e) X(name, 1, e) X(name, 2, e) X(name, 3, e) VARIANTS_2(X, name, e)

#define CALL_1(function, a, b) function(a)
#define CALL_2(function, a, b) function(a, b)
#define ENTRY(name, repeated, e) [repeated] = name##_##repeated,
#define ROW(name, single, arity) {#name, single, {VARIANTS_##arity(ENTRY, name, )}},

#define DEFINE_VECTOR(name, arity, e) VARIANTS_##arity(VECTOR_KERNEL, name, e)
#define DEFINE_COMPOUND(name, arity, f) DEFINE_VECTOR(name, arity, CALL_##arity(v_##f, a, b))
VECTOR_OPERATIONS(DEFINE_VECTOR)
COMPOUND_OPERATIONS(DEFINE_COMPOUND)

/* The wide set serves long vectors only, so its table has the vector kernels alone. */
#if LANES == 8
#define VECTOR_ROW(name, arity, e) ROW(name, NULL, arity)
#define LIBRARY_ROW(name, arity, e) {#name, NULL, {NULL}},
#else
#include "hybridcore/tape/special.h"

#define DEFINE_SINGLE(name, arity, e) VECTOR_SINGLE(name, e)
#define DEFINE_COMPOUND_SINGLE(name, arity, f) \
    static void name##_single(ARGUMENTS) { *AT(0) = CALL_##arity(f, *AT(1), *AT(2)); }
#define DEFINE_LIBRARY(name, arity, e) VARIANTS_##arity(LIBRARY_KERNEL, name, e)
VECTOR_OPERATIONS(DEFINE_SINGLE)
COMPOUND_OPERATIONS(DEFINE_COMPOUND_SINGLE)
LIBRARY_OPERATIONS(DEFINE_LIBRARY)
#define VECTOR_ROW(name, arity, e) ROW(name, name##_single, arity)
#define LIBRARY_ROW(name, arity, e) ROW(name, name##_6, arity)
#endif

static const Elementwise TABLE[] = {
    VECTOR_OPERATIONS(VECTOR_ROW) COMPOUND_OPERATIONS(VECTOR_ROW) LIBRARY_OPERATIONS(LIBRARY_ROW)
    {NULL, NULL, {NULL}},
};

const ElementwiseTable SIMD_NAME(ho_elementwise) = TABLE;
