"""SciPy's BLAS and LAPACK routines for doubles, imported on first use.

The import takes longer than a short replay does, and the compiled filters never need it.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    if not name.startswith("d"):
        raise AttributeError(name)
    from scipy.linalg import blas, lapack

    routines = {key: each for key, each in (vars(blas) | vars(lapack)).items() if key[0] == "d"}
    globals().update(routines)
    globals().pop("__getattr__", None)  # Python is slower to look into a module that has one.
    return routines[name]
