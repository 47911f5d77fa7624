"""Matrices in a config: a list of rows, or one flat list, since rcl's parser refuses nesting."""

from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError

MatrixSetting = tuple[float | tuple[float, ...], ...]


def read_matrix(written: Any, key: str, rows: int, columns: int | None = None) -> Array:
    """The matrix as an array. Without `columns`, any whole number of them will do."""
    nested = [item for item in written if isinstance(item, tuple)]
    shape = f"{rows} rows" + (f" of {columns}" if columns else " of equal length")
    if nested and (len(nested) != len(written) or len({len(row) for row in nested}) != 1):
        raise ConfigError(f"{key}: the rows differ in length. Give {shape}.")
    matrix = np.array(written, dtype=float)
    width = columns or matrix.size // rows
    if width == 0 or matrix.size != rows * width or (nested and len(nested) != rows):
        found = " by ".join(map(str, matrix.shape))
        raise ConfigError(f"{key}: found {found} numbers. Give {shape}, nested or as one list.")
    return matrix.reshape(rows, width)


def read_covariance(written: Any, key: str, size: int) -> Array:
    """A symmetric positive semi-definite matrix, given whole or as its diagonal."""
    is_diagonal = len(written) == size and not any(isinstance(item, tuple) for item in written)
    matrix = np.diag(written) if is_diagonal else read_matrix(written, key, size, size)
    scale = float(np.abs(matrix).max())
    if not np.allclose(matrix, matrix.T, rtol=0.0, atol=1e-9 * scale):
        raise ConfigError(f"{key}: a covariance must be symmetric. Check the mirrored entries.")
    if np.linalg.eigvalsh(matrix)[0] < -1e-9 * scale:
        raise ConfigError(
            f"{key}: this is not a possible covariance, as it gives a negative variance. "
            "Keep the diagonal positive and each other entry within the product of its two sigmas."
        )
    return np.asarray((matrix + matrix.T) / 2)
