"""What every motion model provides: its dynamics, and the kinematics that sensors observe."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from kf_fusion.equations import vectors
from kf_fusion.equations.system import Block, State, System, slot
from kf_fusion.equations.vectors import Matrix, Vector
from kf_fusion.fields import ANGLES, POSITION
from kf_fusion.plugins.base import MotionModel
from kf_fusion.settings import setting
from kf_fusion.settings.declaration import REQUIRED

STANDARD_GRAVITY = 9.80665
#: The sigma of an uninformative prior.
VAGUE = 1000.0
#: The speed allowed for, in m/s, while the measurements that give a first position come in.
STARTING_SPEED = 2.0


@dataclass
class Body:
    """The kinematics as equation text. What the model lacks is None."""

    #: The symbols of those of the states x, y and z that exist.
    axes: dict[str, str]
    #: In the world frame.
    velocity: Vector | None = None
    #: The symbol of the heading, where that is the only angle.
    yaw: str | None = None
    #: From the body frame to the world frame.
    rotation: Matrix | None = None
    # These three are in the body frame. `force` is what an accelerometer reads.
    body_velocity: Vector | None = None
    rate: Vector | None = None
    force: Vector | None = None
    #: The components of a body-frame twist that the model lets vary.
    twist: tuple[str, ...] = ()
    #: The part of `force` that it reads at rest.
    gravity: Vector = ("0", "0", repr(STANDARD_GRAVITY))

    @property
    def position(self) -> Vector:
        """In the world frame, with zeros for absent axes."""
        return [self.axes.get(axis, "0") for axis in POSITION]

    @property
    def angles(self) -> tuple[str, ...]:
        """Those of roll, pitch and yaw that the model has."""
        return () if self.rotation is None else ("yaw",) if self.yaw else ANGLES

    def point(self, arm: Vector) -> Vector:
        """Where a point of the body is in the world."""
        return vectors.add(self.position, vectors.rotate(self.rotation or vectors.IDENTITY, arm))


class Command(NamedTuple):
    """Where a control enters: a definition to add it to; and the state that follows it, if any."""

    input: str
    follower: str | None = None


@dataclass
class Motion:
    """A model's equations, kinematics and control inputs."""

    #: The symbol of each name that users' equations may use.
    names: dict[str, str]
    block: Block
    body: Body
    commands: dict[str, Command] = field(default_factory=dict)
    #: None leaves the choice of sub-steps to the engine.
    max_step: float | None = None
    fixed_step: bool = False
    #: Python code that moves the model's states in place of the block's rules.
    native: MotionModel | None = None
    #: Whether only a measurement of gravity can give the starting roll and pitch.
    needs_level: bool = False
    #: The states that hold a vehicle's velocity along its own x, y and z, as far as it has them.
    body_speeds: tuple[str, ...] = ()
    #: The other states that change sign if it faces the other way along the same path.
    mirrored: tuple[str, ...] = ()

    def accept_commands(self, system: System, **followers: str) -> None:
        """Let each named state follow the command of the given component."""
        for component, name in followers.items():
            state = self.names[name]
            self.commands[component] = Command(self.forcing(system, state), state)

    def forcing(self, system: System, state: str) -> str:
        """A definition, zero for now, that is added to a state's derivative."""
        symbol = system.define("0")
        self.block.rules[state] += f" + {symbol}"
        return symbol


@dataclass(frozen=True, kw_only=True)
class ModelSettings(ABC):
    """The `model` section."""

    type: str = setting(REQUIRED, "The kind of model.")

    @abstractmethod
    def build(self, system: System) -> Motion:
        """Add the model's states and equations to the system."""


def add_states(
    system: System, sigmas: Mapping[str, float], angles: Iterable[str] = ()
) -> dict[str, str]:
    """Add states with these starting sigmas, and return their symbols by name."""
    wrapping = set(angles)
    return {
        name: system.state(
            State(
                name,
                sigma,
                angle=name in wrapping,
                wander=STARTING_SPEED if name in POSITION else None,
            )
        )
        for name, sigma in sigmas.items()
    }


def add_dynamics(
    system: System,
    names: Mapping[str, str],
    derivatives: Mapping[str, str],
    noise: Mapping[str, str],
) -> Block:
    """Add x' = f(x) + G w. A missing derivative is zero; each gain has its own white noise."""
    rules = {symbol: derivatives.get(name, "0") for name, symbol in names.items()}
    block = Block(True, rules, [{names[name]: gain} for name, gain in noise.items()])
    system.blocks.append(block)
    return block


def body_by_names(system: System, names: Mapping[str, str], block: Block) -> Body:
    """The body of a model that uses the usual names: x, y, z, yaw, vx, vy, vz and yaw_rate."""

    def is_state(name: str) -> bool:
        return names.get(name, "").startswith("x")

    def rate_of(name: str, usual: str) -> str | None:
        rule = block.rules.get(names[name], "0") if is_state(name) and block.continuous else "0"
        return names.get(usual) if rule == "0" else rule if rule.isalnum() else f"({rule})"

    body = Body({axis: names[axis] for axis in POSITION if is_state(axis)})
    speeds = {f"v{axis}": rate_of(axis, f"v{axis}") for axis in POSITION}
    if any(speeds.values()):
        body.velocity = body.body_velocity = [speed or "0" for speed in speeds.values()]
        body.twist = tuple(component for component, speed in speeds.items() if speed)
    if is_state("yaw"):
        system.states[slot(names["yaw"])].angle = True
        body.yaw, body.rotation = names["yaw"], vectors.yaw_matrix(names["yaw"])
        if body.velocity:
            body.body_velocity = vectors.rotate_back(body.rotation, body.velocity)
    turning = rate_of("yaw", "yaw_rate")
    if turning:
        body.rate, body.twist = ("0", "0", turning), (*body.twist, "wz")
    return body
