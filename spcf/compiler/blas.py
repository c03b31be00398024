"""The BLAS and LAPACK that SciPy ships, for generated code. Only a program that calls them loads them."""

import ctypes
import threading
import weakref

_THREAD_SETTINGS = (
    ("scipy_openblas_get_num_threads", "scipy_openblas_set_num_threads"),
    ("openblas_get_num_threads", "openblas_set_num_threads"),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
)
_NAME_OF = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_POINTER_IN = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def address_of(routine: str) -> int:
    """It takes every argument by reference, and its integers have 32 bits."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = cython_blas.__pyx_capi__.get(routine) or cython_lapack.__pyx_capi__[routine]
    return int(_POINTER_IN(capsule, _NAME_OF(capsule)))


class OneThread:
    """Chains have a core each, on which BLAS's own threads would spin. The limit is the whole process's.

    threadpoolctl will not do: it ignores every thread but the first that set a limit.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._earlier = threading.RLock(), 0, 0

    def while_alive(self, user: object) -> None:
        with self._lock:
            earlier = _exchange_threads(1)
            self._earlier, self._users = self._earlier if self._users else earlier, self._users + 1
        weakref.finalize(user, self._release).atexit = False

    def _release(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                _exchange_threads(self._earlier)


def _exchange_threads(count: int) -> int:
    """Returns what it was. Apple's library has no such setting."""
    from scipy.linalg import cython_blas

    library = ctypes.CDLL(cython_blas.__file__)  # whose symbols include those of what it is linked to
    for getter, setter in _THREAD_SETTINGS:
        if hasattr(library, setter):
            earlier: int = library[getter]()
            library[setter](count)
            return earlier
    return count


ONE_THREAD = OneThread()
