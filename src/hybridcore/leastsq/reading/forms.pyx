"""The standard form of equivalent parameters; forms.pxd has the rule."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from hybridcore.leastsq.reading.terms cimport Column, Term, Terms


cdef bint standardize(Rulers rulers, Projection projection, double* x) noexcept nogil:
    cdef bint changed = _flip_signs(rulers, rulers.terms, projection, x)
    changed |= _wrap_phases(rulers.terms, x)
    return _sort_twins(rulers, rulers.terms, x) or changed


cdef inline bint _should_flip(Rulers rulers, Py_ssize_t j, double value) noexcept nogil:
    return rulers.rulers[j].is_even and 0 < -value <= rulers.box.upper[j]


cdef bint _flip_signs(Rulers rulers, Terms terms, Projection projection, double* x) noexcept nogil:
    """Coefficients may have to change with a sign, as the levels of a step do. So they are solved
    for anew, with the curve as it was for the target."""
    cdef Py_ssize_t j, t
    for j in range(terms.n):
        if _should_flip(rulers, j, x[j]):
            break
    else:
        return False
    memset(projection.target, 0, terms.probe.size * sizeof(double))
    memcpy(projection.x, x, terms.n * sizeof(double))
    for t in range(terms.count):
        projection.place(t, x)
        projection.add_term(t, 1, projection.target)
    for j in range(terms.n):
        if _should_flip(rulers, j, x[j]):
            x[j] = -x[j]
    for t in range(1, terms.count):
        projection.place(t, x)
    projection.hold(-1)
    projection.solve()
    projection.finish()
    memcpy(x, projection.x, terms.n * sizeof(double))
    return True


cdef bint _wrap_phases(Terms terms, double* x) noexcept nogil:
    cdef Py_ssize_t a
    cdef Column column
    cdef double amplitude, phase
    cdef bint changed = False
    for a in range(terms.n_columns):
        column = terms.columns[a]
        if not column.turned:
            continue
        amplitude, phase = x[column.linear], x[column.phase]
        terms.wrap(column, x)
        if fabs(x[column.phase] - phase) > 1:
            changed = True
        else:
            x[column.linear], x[column.phase] = amplitude, phase
    return changed


cdef bint _sort_twins(Rulers rulers, Terms terms, double* x) noexcept nogil:
    cdef Py_ssize_t t, u, key
    cdef Term one, other
    cdef bint changed = False
    for t in range(1, terms.count):
        for u in range(t + 1, terms.count):
            one, other, key = terms.terms[t], terms.terms[u], rulers.longest(t)
            if one.twin != other.twin or x[one.variables[key]] <= x[other.variables[key]]:
                continue
            _exchange(terms, one, other, x)
            if terms.box.contains(x):
                changed = True
            else:
                _exchange(terms, one, other, x)
    return changed


cdef void _exchange(Terms terms, Term one, Term other, double* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef Column a, b
    for i in range(one.dimension):
        _swap(x, one.variables[i], other.variables[i])
    for i in range(one.width):
        a, b = terms.columns[one.first + i], terms.columns[other.first + i]
        if a.turned:
            _swap(x, a.phase, b.phase)
        else:
            _swap(x, a.linear, b.linear)


cdef inline void _swap(double* x, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
    if j >= 0 and k >= 0:
        x[j], x[k] = x[k], x[j]
