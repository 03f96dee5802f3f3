# order[0] becomes the index of the lowest key, and so on; equal keys keep their order. No key may
# be NaN. `scratch` has room for `count` indices.
cdef void argsort(
    Py_ssize_t count, const double* keys, Py_ssize_t* order, Py_ssize_t* scratch
) noexcept nogil
