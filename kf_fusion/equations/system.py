"""The equations of a model and its sensors, gathered as text.

Nothing here imports SymPy: the text alone names the generated module, so a warm start skips it.
Each method returns a symbol to use in further equations: x3 is a state, p0 a parameter, h1 a held
value, c2 a measurement's context and d4 a definition. t, dt and r00 to r22 always exist.
"""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kf_fusion.equations.syntax import Equation, check_equation, check_name
from kf_fusion.errors import ConfigError

MAX_STATES = 100


@dataclass
class State:
    """One state variable and its prior."""

    name: str
    sigma: float
    mean: float = 0.0
    angle: bool = False
    #: Set where only measurements can tell its value: how fast it may change, per second.
    wander: float | None = None
    #: Whether it decays, so that a restart discards its value.
    fades: bool = False
    #: Whether it is a parameter or a calibration, whose sigma never exceeds its prior's.
    steady: bool = False


@dataclass
class Block:
    """States that move together, by derivatives or by a rule for one step of dt."""

    continuous: bool
    rules: dict[str, str] = field(default_factory=dict)
    #: Independent noise sources, each with its gain on some states: per root second if continuous.
    noise: list[dict[str, str]] = field(default_factory=list)


class Structure(NamedTuple):
    """All that generated code depends on. Tunable numbers are parameters, and not part of it."""

    size: int
    #: Index of roll, which pitch and yaw follow; -1 without a 3D attitude.
    attitude: int
    definitions: tuple[Equation, ...]
    blocks: tuple[Block, ...]
    outputs: tuple[tuple[str, ...], ...]


class System:
    """Collects states, parameters and equations."""

    def __init__(self) -> None:
        self.states: list[State] = []
        self.parameters = array("d")
        self.blocks: list[Block] = []
        self.held = 0
        self.attitude = -1
        self._definitions: list[Equation] = []

    def state(self, state: State) -> str:
        if any(other.name == state.name for other in self.states):
            raise ConfigError(f"two states are called '{state.name}'. Rename one.")
        if len(self.states) == MAX_STATES:
            raise ConfigError(f"model and sensors have over {MAX_STATES} states. Use fewer.")
        self.states.append(state)
        return f"x{len(self.states) - 1}"

    def parameter(self, value: float) -> str:
        """Add a number that can change without generating code again."""
        self.parameters.append(float(value))
        return f"p{len(self.parameters) - 1}"

    def hold(self) -> str:
        """Add a value that is kept beside the states but not estimated. It starts at zero."""
        self.held += 1
        return f"h{self.held - 1}"

    def define(self, text: str) -> str:
        """Name one of our own expressions."""
        self._definitions.append(Equation(text))
        return f"d{len(self._definitions) - 1}"

    def add_to(self, symbol: str, text: str) -> None:
        """Add a term to one of our own definitions."""
        self._definitions[slot(symbol)] = Equation(
            f"{self._definitions[slot(symbol)].text} + {text}"
        )

    def define_written(self, text: str, key: str, names: Mapping[str, str]) -> str:
        """Check and name a user's expression, which may use `names` alone."""
        symbol = self.define("")
        self.fill(symbol, text, key, names)
        return symbol

    def fill(self, symbol: str, text: str, key: str, names: Mapping[str, str]) -> None:
        """Give a user's expression to a symbol that others may refer to already."""
        equation = Equation(" ".join(text.split()), key, tuple(sorted(names.items())))
        check_equation(equation)
        self._definitions[slot(symbol)] = equation

    def structure(self, outputs: Sequence[Sequence[str]], moving: bool = True) -> Structure:
        """The system with a function for each group of outputs; its motion only if `moving`."""
        return Structure(
            len(self.states),
            self.attitude,
            tuple(self._definitions),
            tuple(self.blocks if moving else ()),
            tuple(tuple(group) for group in outputs),
        )


def define_scope(
    system: System, definitions: Mapping[str, str], key: str, names: Mapping[str, str]
) -> dict[str, str]:
    """The names plus a user's definitions, which may use each other in any order."""
    scope = dict(names)
    for name in definitions:
        claim_name(scope, name, system.define(""), key)
    for name, text in definitions.items():
        system.fill(scope[name], text, f"{key}.{name}", scope)
    return scope


def claim_name(scope: dict[str, str], name: str, symbol: str, key: str) -> None:
    """Give a user's name to a symbol, unless the name is taken or unusable."""
    check_name(name, key)
    if name in scope:
        raise ConfigError(f"{key}: the name '{name}' is used twice. Rename one.")
    scope[name] = symbol


def slot(symbol: str) -> int:
    """The index in a symbol, such as 3 for x3."""
    return int(symbol[1:])
