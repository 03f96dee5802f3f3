"""Minimise a function from a C library, with its own gradient and user data."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import hybridopt as ho

with tempfile.TemporaryDirectory() as folder:
    library = Path(folder, "thomson.so")
    source = Path(__file__).with_name("thomson.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    thomson = ctypes.CDLL(str(library)).thomson

doubles = ctypes.POINTER(ctypes.c_double)
thomson.argtypes = [ctypes.c_uint, doubles, doubles, ctypes.c_void_p]
thomson.restype = ctypes.c_double

radius = ctypes.c_double(1.0)
result = ho.minimize(thomson, [(0, np.pi), (0, 2 * np.pi)] * 12, args=(radius,), jac=True, rng=1)
print(f"12 charges: energy {result.fun:.9f}; the icosahedron has 49.165253058")
