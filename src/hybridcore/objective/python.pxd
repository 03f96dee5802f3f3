# Results of Python functions as numbers. `name` is the function's in errors. Single precision is
# noted in `owner`, which may be None, as differences then need wider steps.

from hybridcore.objective.base cimport Function


cdef object real_array(Function owner, object result, str name)
cdef int copy_out(Function owner, object result, str name, Py_ssize_t count, double* out) except -1
