"""The linearisation point, a symbolic value for every state, and equations read at that point."""

import ast
import math
from collections.abc import Mapping, Sequence

import sympy

from kf_fusion.equations.functions import FUNCTIONS
from kf_fusion.equations.program import Differentiator, Expression, Gradient, Program, number
from kf_fusion.equations.syntax import Equation
from kf_fusion.equations.system import Structure, slot

TIME = sympy.Symbol("t")
STEP = sympy.Symbol("dt")
#: Whole powers up to this become products; others call pow.
LARGEST_WHOLE_POWER = 8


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


class Reader:
    """Reads equations with some symbols, such as the states, standing for given values."""

    def __init__(
        self, program: Program, definitions: Sequence[Equation], values: Mapping[str, Expression]
    ) -> None:
        self._program = program
        self._definitions = definitions
        self._values = dict(values)
        self._open: set[str] = set()

    def read(self, text: str) -> Expression:
        """The number or symbol that holds the value of one of our own expressions."""
        return self._read(Equation(text))

    def _read(self, equation: Equation) -> Expression:
        tree = ast.parse(equation.text, mode="eval").body
        try:
            return self._program.name(self._value(tree, equation, dict(equation.names)))
        except RecursionError:
            raise equation.error("its definitions are nested too deeply.") from None

    def _value(self, node: ast.expr, equation: Equation, names: Mapping[str, str]) -> Expression:
        if isinstance(node, ast.Name):
            return self._symbol(names.get(node.id, node.id), equation, node.col_offset)
        if isinstance(node, ast.Call):
            children = node.args
        else:
            children = [
                child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)
            ]
        operands = [self._value(child, equation, names) for child in children]
        try:
            value = self._combine(node, operands)
            for coefficient in value.atoms(sympy.Number):
                number(float(coefficient))
        except (ArithmeticError, ValueError) as error:
            if type(error).__module__ != "builtins":
                raise
            raise equation.error("this part has no finite value.", node.col_offset) from None
        return value

    def _symbol(self, name: str, equation: Equation, column: int) -> Expression:
        if name == "pi":
            return number(math.pi)
        if name not in self._values and name[0] == "d" and name != "dt":
            if name in self._open:
                raise equation.error("this definition depends on itself.", column)
            self._open.add(name)
            self._values[name] = self._read(self._definitions[slot(name)])
        return self._values.get(name, sympy.Symbol(name))

    def _combine(self, node: ast.expr, operands: list[Expression]) -> Expression:
        if isinstance(node, ast.Constant):
            return number(float(ast.literal_eval(node)))
        if isinstance(node, ast.UnaryOp):
            return -operands[0] if isinstance(node.op, ast.USub) else operands[0]
        if isinstance(node, ast.BinOp):
            return self._arithmetic(node.op, *operands)
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        return self._call(node.func.id, operands)

    def _arithmetic(
        self, operator: ast.operator, left: Expression, right: Expression
    ) -> Expression:
        if isinstance(operator, ast.Add):
            return left + right
        if isinstance(operator, ast.Sub):
            return left - right
        if isinstance(operator, ast.Pow):
            return self._power(left, right)
        if isinstance(operator, ast.Div):
            right = self._power(right, number(-1))
        left, right = (self._program.name(side) if side.is_Add else side for side in (left, right))
        return left * right

    def _power(self, base: Expression, exponent: Expression) -> Expression:
        base, exponent = self._program.name(base), self._program.name(exponent)
        if base.is_Symbol and exponent.is_Integer and abs(exponent) <= LARGEST_WHOLE_POWER:
            return self._program.name(base**exponent)
        if exponent.is_number and float(exponent) == 0.5:
            return self._call("sqrt", [base])
        if base.is_number and base <= 0 and not exponent.is_number:
            raise ArithmeticError  # its derivative would be the logarithm of the base
        return self._call("pow", [base, exponent])

    def _call(self, name: str, operands: list[Expression]) -> Expression:
        symbolic, numeric = FUNCTIONS[name]
        arguments = [self._program.name(operand) for operand in operands]
        if all(argument.is_number for argument in arguments):
            return number(float(numeric(*map(float, arguments))))
        return self._program.name(symbolic(*arguments))
