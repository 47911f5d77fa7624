"""The equation language's functions in SymPy, with derivatives that stay finite at corners."""

import math
from collections.abc import Callable
from typing import Any

import sympy

from kf_fusion.equations.syntax import SMOOTH

#: Keeps a derivative finite where a length is zero, as for a ball at rest or a robot at an anchor.
TINY = sympy.Float(1e-12)


def _function(name: str, *slopes: Callable[..., Any]) -> Any:
    """A SymPy function that never simplifies, with one derivative for each argument."""

    def fdiff(self: Any, argindex: int = 1) -> Any:
        return sympy.sympify(slopes[argindex - 1](*self.args))

    return type(name, (sympy.Function,), {"fdiff": fdiff})


step = _function("step", lambda _: 0)
sign = _function("sign", lambda _: 0)
maximum = _function("max", lambda a, b: step(a - b), lambda a, b: 1 - step(a - b))
minimum = _function("min", lambda a, b: step(b - a), lambda a, b: 1 - step(b - a))
absolute = _function("abs", sign)
root: Any = _function("sqrt", lambda a: 1 / (2 * maximum(root(a), TINY)))
bearing = _function(
    "atan2",
    lambda y, x: x / maximum(x * x + y * y, TINY**2),
    lambda y, x: -y / maximum(x * x + y * y, TINY**2),
)
power: Any = _function(
    "pow", lambda a, b: b * power(a, b - 1), lambda a, b: sympy.log(a) * power(a, b)
)

#: Each function on symbols, and on numbers.
FUNCTIONS: dict[str, tuple[Any, Callable[..., float]]] = {
    **{name: (getattr(sympy, name), getattr(math, name)) for name in SMOOTH},
    "sqrt": (root, math.sqrt),
    "abs": (absolute, abs),
    "sign": (sign, lambda a: (a > 0) - (a < 0)),
    "step": (step, lambda a: a >= 0),
    "atan2": (bearing, math.atan2),
    "hypot": (lambda a, b: root(a * a + b * b), math.hypot),
    "min": (minimum, min),
    "max": (maximum, max),
    "pow": (power, math.pow),
}
