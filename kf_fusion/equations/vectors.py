"""Three-dimensional algebra on equation text."""

from collections.abc import Iterable, Sequence

Vector = Sequence[str]
Matrix = Sequence[Vector]

ZERO: Vector = ("0", "0", "0")
IDENTITY: Matrix = (("1", "0", "0"), ("0", "1", "0"), ("0", "0", "1"))
#: The rotation of a 3D attitude state, from body to world.
ATTITUDE: Matrix = tuple(tuple(f"r{row}{column}" for column in range(3)) for row in range(3))


def padded(items: Iterable[str]) -> Vector:
    """One to three items as a vector, with zeros for the rest."""
    return (*items, *ZERO)[:3]


def add(first: Vector, second: Vector) -> Vector:
    """a + b."""
    return [f"({a} + {b})" for a, b in zip(first, second, strict=True)]


def subtract(first: Vector, second: Vector) -> Vector:
    """a - b."""
    return [f"({a} - {b})" for a, b in zip(first, second, strict=True)]


def dot(first: Vector, second: Vector) -> str:
    return "(" + " + ".join(f"{a}*{b}" for a, b in zip(first, second, strict=True)) + ")"


def norm(vector: Vector) -> str:
    return f"sqrt({dot(vector, vector)})"


def cross(a: Vector, b: Vector) -> Vector:
    return [f"({a[i]}*{b[j]} - {a[j]}*{b[i]})" for i, j in ((1, 2), (2, 0), (0, 1))]


def rotate(matrix: Matrix, vector: Vector) -> Vector:
    """R v."""
    return [dot(row, vector) for row in matrix]


def rotate_back(matrix: Matrix, vector: Vector) -> Vector:
    """R^T v."""
    return rotate(list(zip(*matrix, strict=True)), vector)


def yaw_matrix(yaw: str) -> Matrix:
    """The rotation about z."""
    cosine, sine = f"cos({yaw})", f"sin({yaw})"
    return ((cosine, f"(-{sine})", "0"), (sine, cosine, "0"), ("0", "0", "1"))
