"""C functions in all their wrappings, reduced to an address, a signature and a data pointer."""

import ctypes
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import LowLevelCallable

Choice = TypeVar("Choice")

_CTYPES_NAMES = {
    None: "void",
    ctypes.c_double: "double",
    ctypes.c_float: "float",
    ctypes.c_long: "long",
    ctypes.c_ulong: "unsigned long",
    ctypes.c_int: "int",
    ctypes.c_uint: "unsigned",
    ctypes.c_void_p: "void *",
}


@dataclass(frozen=True)
class CFunction:
    address: int
    signature: str
    data: int
    owners: tuple[Any, ...]  # keep the function and its data alive

    def select(self, name: str, accepted: Mapping[str, Choice]) -> Choice:
        """The entry of `accepted` whose key, a C declaration, is this function's type."""
        for declaration, entry in accepted.items():
            if _normalise(declaration) == _normalise(self.signature):
                if self.data and "void *" not in declaration:
                    raise TypeError(
                        f"{name} has the C signature {declaration}, which takes no data"
                    )
                return entry
        listing = "".join(f"\n    {declaration}" for declaration in accepted)
        raise TypeError(f"{name} has the C signature {self.signature}; accepted are:{listing}")


def as_c_function(function: object, args: tuple[Any, ...]) -> CFunction | None:
    """None if `function` is not a C function. Its user data is the one item of `args`."""
    data = 0
    pointer: Any = function
    if type(function).__module__.startswith("numba") and hasattr(function, "address"):
        pointer = pointer.ctypes
    if isinstance(function, LowLevelCallable):
        signature = function.signature
        address, data = _open_capsule(tuple.__getitem__(function, 0), signature)
        if data and args:
            raise TypeError("args must be empty when the LowLevelCallable has user_data")
    elif isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        address, signature = _ctypes_address(pointer), _ctypes_signature(pointer)
    elif ffi := _ffi_of(function):
        address = int(ffi.cast("uintptr_t", function))
        signature = ffi.getctype(ffi.typeof(function)).replace("(*)", " ", 1)
    else:
        return None
    if not address:
        raise ValueError("the C function is a null pointer")
    return CFunction(address, signature, data or _data_address(args), (function, args))


def _normalise(signature: str) -> str:
    """One spelling for a C type: no names, no const, and any other pointer as `void *`."""
    result, _, parameters = signature.removesuffix(")").partition("(")
    types = []
    for part in [result, *parameters.split(",")]:
        words = [word for word in re.findall(r"\w+|\*", part) if word != "const"]
        if words.count("long") == 1 and "double" not in words and _long_is_int():
            words = ["unsigned" if "unsigned" in words else "int", *(w for w in words if w == "*")]
        if "*" in words:
            types.append("double*" if words[0] == "double" and words.count("*") == 1 else "void*")
        elif "long" in words or "short" in words or "char" in words:
            types.append(" ".join(words))
        elif words:
            types.append({"uint": "unsigned", "uint32_t": "unsigned"}.get(words[0], words[0]))
    # The data pointer comes last, and may point to anything.
    if len(types) > 3 and types[-1] == "double*":
        types[-1] = "void*"
    return ",".join(types)


def _long_is_int() -> bool:
    """As on Windows, where ctypes has one type for both, and SciPy writes it as long."""
    return ctypes.sizeof(ctypes.c_long) == ctypes.sizeof(ctypes.c_int)


def _ctypes_address(pointer: Any) -> int:
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0


def _ctypes_signature(function: Any) -> str:
    def name(kind: Any) -> str:
        if kind in _CTYPES_NAMES:
            return _CTYPES_NAMES[kind]
        if hasattr(kind, "contents"):
            return f"{name(kind._type_)} *"
        if getattr(kind, "_dtype_", None) == np.float64:  # numpy.ctypeslib.ndpointer
            return "double *"
        return str(getattr(kind, "__name__", kind))

    if function.argtypes is None:
        return "unknown (set its argtypes and restype)"
    return f"{name(function.restype)} ({', '.join(map(name, function.argtypes))})"


def _ffi_of(value: object) -> Any:
    """An FFI if `value` comes from cffi, which is then imported already."""
    backend = sys.modules.get("_cffi_backend")
    if backend is None:
        return None
    ffi = backend.FFI()
    return ffi if isinstance(value, ffi.CData) else None


def _open_capsule(capsule: object, name: str) -> tuple[int, int]:
    # Private prototypes, since ctypes.pythonapi's own are shared with other libraries.
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    get_context = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(
        ("PyCapsule_GetContext", ctypes.pythonapi)
    )
    return get_pointer(capsule, name.encode()) or 0, get_context(capsule) or 0


def _data_address(args: tuple[Any, ...]) -> int:
    if not args:
        return 0
    data = args[0]
    if len(args) == 1:
        if isinstance(data, np.ndarray) and data.flags.c_contiguous and not data.dtype.hasobject:
            return int(data.ctypes.data)
        if isinstance(data, ctypes.Structure | ctypes.Union | ctypes.Array):
            return ctypes.addressof(data)
        if isinstance(data, ctypes.c_void_p | ctypes._Pointer | type(ctypes.byref(ctypes.c_int()))):
            return _ctypes_address(data)
        if isinstance(data, ctypes._SimpleCData):
            return ctypes.addressof(data)
        if ffi := _ffi_of(data):
            return int(ffi.cast("uintptr_t", data))
    raise TypeError(
        "args for a C function must be one item, whose address it receives as data: a C-contiguous "
        f"NumPy array, a ctypes object or pointer, or a cffi pointer; got {args!r:.200}"
    )
