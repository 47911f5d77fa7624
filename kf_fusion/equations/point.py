"""The linearisation point: a symbolic value for every state."""

import sympy

from kf_fusion.equations.program import Differentiator, Expression, Gradient, Program
from kf_fusion.equations.reader import Reader
from kf_fusion.equations.system import Structure

TIME = sympy.Symbol("t")
STEP = sympy.Symbol("dt")


class Point:
    """The states' values by slot. A 3D attitude is a quaternion, with w in an extra last slot."""

    def __init__(
        self,
        program: Program,
        structure: Structure,
        values: dict[int, Expression] | None = None,
        time: Expression = TIME,
    ) -> None:
        slots = range(structure.size + 1)
        self.values = {index: sympy.Symbol(f"x{index}") for index in slots} | (values or {})
        names = {f"x{index}": value for index, value in self.values.items()} | {"t": time}
        seeds: dict[Expression, Gradient] = {
            self.values[index]: {index: sympy.Integer(1)} for index in range(structure.size)
        }
        self.rotation: list[list[Expression]] = []
        if structure.attitude >= 0:
            self.quaternion = [self.values[index] for index in quaternion_slots(structure)]
            self.rotation = _rotation(program, *self.quaternion)
            for row in range(3):
                for column in range(3):
                    entry = names[f"r{row}{column}"] = self.rotation[row][column]
                    seeds[entry] = self._attitude_gradient(program, row, column, structure.attitude)
        self.read = Reader(program, structure.definitions, names).read
        self.diff = Differentiator(program, seeds)

    def _attitude_gradient(
        self, program: Program, row: int, column: int, attitude: int
    ) -> Gradient:
        """dR = [e]x R, for an attitude error e about the world's axes."""
        following, last = (row + 1) % 3, (row + 2) % 3
        return {
            attitude + following: self.rotation[last][column],
            attitude + last: program.name(-self.rotation[following][column]),
        }


def quaternion_slots(structure: Structure) -> tuple[int, ...]:
    """Where x, y, z and w are kept."""
    return (*range(structure.attitude, structure.attitude + 3), structure.size)


def _rotation(
    program: Program, x: Expression, y: Expression, z: Expression, w: Expression
) -> list[list[Expression]]:
    # Runge-Kutta's inner stages are not quite of unit length.
    s = program.name(2 / program.name(x * x + y * y + z * z + w * w))
    sx, sy, sz = (program.name(s * part) for part in (x, y, z))
    entries = [
        [1 - sy * y - sz * z, sx * y - sz * w, sx * z + sy * w],
        [sx * y + sz * w, 1 - sx * x - sz * z, sy * z - sx * w],
        [sx * z - sy * w, sy * z + sx * w, 1 - sx * x - sy * y],
    ]
    return [[program.name(entry) for entry in row] for row in entries]
