"""SciPy's BLAS and LAPACK routines, imported on first use.

The import takes longer than a short replay does, and the compiled filters never need it.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    from scipy.linalg import blas, lapack

    globals()[name] = routine = getattr(blas, name, None) or getattr(lapack, name)
    return routine
