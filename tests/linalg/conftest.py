import ctypes
import re
from types import SimpleNamespace

import numpy as np
import pytest

from hybridcore.linalg import factorizations, vector

C_TYPES = {
    "void": None,
    "int": ctypes.c_int,
    "double": ctypes.c_double,
    "Py_ssize_t": ctypes.c_ssize_t,
}
ARRAY = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")


def exported(capsule):
    """The C function that other core modules import, callable with arrays."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    signature = name_of(capsule)
    result, arguments = re.fullmatch(r"(\w+) \((.*)\)", signature.decode()).groups()
    types = [ARRAY if "*" in name else C_TYPES[name] for name in arguments.split(", ")]
    return ctypes.CFUNCTYPE(C_TYPES[result], *types)(pointer_of(capsule, signature))


def exports_of(module):
    return SimpleNamespace(**{name: exported(c) for name, c in module.__pyx_capi__.items()})


@pytest.fixture(scope="session")
def kernels():
    return exports_of(vector)


@pytest.fixture(scope="session")
def factor():
    return exports_of(factorizations)
