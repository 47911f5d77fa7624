"""The equation language: an allow-listed part of Python's expressions, parsed and never run."""

import ast
import keyword
import warnings
from collections.abc import Collection
from typing import NamedTuple

from kf_fusion.errors import ConfigError, suggestion

MAX_LENGTH = 2000
MAX_DEPTH = 100
SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log")
#: Each function, with the number of its arguments.
FUNCTIONS = {
    **dict.fromkeys((*SMOOTH, "sqrt", "abs", "sign", "step"), 1),
    **dict.fromkeys(("atan2", "hypot", "min", "max"), 2),
}
RESERVED = ("t", "dt", "pi")
OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)


class Equation(NamedTuple):
    """An expression. A user's also has its config key, and the symbol behind each of its names."""

    text: str
    key: str = ""
    names: tuple[tuple[str, str], ...] = ()

    def error(self, problem: str, column: int = 0) -> ConfigError:
        """An error that shows the text, with a mark under the place."""
        start = max(0, column - 60)
        shown = self.text[start : column + 40]
        return ConfigError(f"{self.key}: {problem}\n    {shown}\n    {' ' * (column - start)}^")


def check_name(name: str, key: str) -> None:
    """Raise for a name that an equation could not use."""
    if not (name.isidentifier() and name.isascii()) or keyword.iskeyword(name):
        raise ConfigError(
            f"{key}: '{name}' cannot be a name. Use letters, digits and _, not starting with a "
            "digit, and no Python keyword."
        )
    if name in RESERVED or name in FUNCTIONS:
        raise ConfigError(f"{key}: '{name}' has its own meaning in equations. Choose another name.")


def check_equation(equation: Equation) -> None:
    """Raise for anything but arithmetic on numbers, known names and known functions."""
    if len(equation.text) > MAX_LENGTH:
        raise equation.error(f"longer than {MAX_LENGTH} characters. Split it into definitions.")
    for column, character in enumerate(equation.text):
        if not (character.isascii() and character.isprintable()) or character == "#":
            raise equation.error(f"{character!r} has no meaning here. Use plain ASCII.", column)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(equation.text, mode="eval")
    except SyntaxError as error:
        column = (error.offset or len(equation.text) + 1) - 1
        raise equation.error(f"cannot be read: {error.msg}.", max(column, 0)) from None
    except (RecursionError, MemoryError, ValueError):
        raise equation.error("nested too deeply. Split it into definitions.") from None
    _check_node(tree.body, equation, {"pi", *dict(equation.names)}, 0)


def _check_node(node: ast.expr, equation: Equation, names: Collection[str], depth: int) -> None:
    if depth > MAX_DEPTH:
        raise equation.error("nested too deeply. Split it into definitions.", node.col_offset)
    for operand in _operands(node, equation, names):
        _check_node(operand, equation, names, depth + 1)


def _operands(node: ast.expr, equation: Equation, names: Collection[str]) -> list[ast.expr]:
    column = node.col_offset
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return []
    if isinstance(node, ast.Name):
        if node.id not in names:
            remedy = suggestion(node.id, sorted(names))
            raise equation.error(f"unknown name '{node.id}'. {remedy}", column)
        return []
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
        raise equation.error("write a power with **, not ^.", equation.text.index("^", column))
    if isinstance(node, ast.BinOp) and isinstance(node.op, OPERATORS):
        return [node.left, node.right]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, OPERATORS):
        return [node.operand]
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        name = node.func.id
        if name not in FUNCTIONS:
            remedy = suggestion(name, FUNCTIONS)
            raise equation.error(f"unknown function '{name}'. {remedy}", column)
        if len(node.args) != FUNCTIONS[name]:
            raise equation.error(f"{name} takes {FUNCTIONS[name]} argument(s).", column)
        return node.args
    raise equation.error("not allowed. Use numbers, names, + - * / ** and functions.", column)
