"""Finds the nodes in a robot_localization file, and tracks which keys were converted."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from kf_fusion.config.keys import PARAMETERS, WILDCARD
from kf_fusion.errors import ConfigError
from kf_fusion.fields import ACCELERATION, POSE, TWIST
from kf_fusion.settings.parsing import TRUTH_WORDS, parse_number

LOGGER = logging.getLogger(__name__)
#: The order of masks, states and covariances, in kf_fusion's names.
COMPONENTS = POSE + TWIST + ACCELERATION
INPUT = re.compile(r"(odom|pose|twist|imu)([0-9]{1,4})")
NAVSAT_KEYS = {"magnetic_declination_radians", "yaw_offset", "use_odometry_yaw", "wait_for_datum"}


@dataclass
class Section:
    """One node's parameters. Reading a key counts it as carried over, until it is `left` out."""

    name: str
    values: dict[str, Any]
    carried: set[str] = field(default_factory=set)
    #: Why each of the other keys is not.
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def inputs(self) -> list[str]:
        """The keys that name a topic to fuse."""
        return [key for key, topic in self.values.items() if INPUT.fullmatch(key) and topic]

    @property
    def is_filter(self) -> bool:
        """Whether it has an input, or the mask of one whose topic a launch file may give."""
        return any(INPUT.fullmatch(key.removesuffix("_config")) for key in self.values)

    @property
    def is_native(self) -> bool:
        """Whether it is a config of kf_fusion's own."""
        return not self.inputs and any(
            key.lower().partition(".")[0] == "sensors" for key in self.values
        )

    @property
    def is_navsat(self) -> bool:
        """Whether it is for navsat_transform_node."""
        return not self.inputs and ("navsat" in self.name or bool(NAVSAT_KEYS & set(self.values)))

    def place(self, key: str) -> str:
        """The key, as messages name it."""
        return f"{self.name}.{key}" if self.name else key

    def warn(self, key: str, message: str) -> None:
        """Log a trap that a key holds."""
        LOGGER.warning("%s: %s", self.place(key), message)

    def take(self, key: str, default: Any = None) -> Any:
        """The value as it was written."""
        if self.values.get(key) is None:
            return default
        self.carried.add(key)
        return self.values[key]

    def leave(self, key: str, reason: str) -> None:
        """Note why a key, if it is there, is not carried over."""
        if key in self.values:
            self.carried.discard(key)
            self.reasons[key] = reason

    def text(self, key: str, default: str) -> str:
        value = self.take(key, default)
        if isinstance(value, Mapping | list | bool):
            raise ConfigError(f"{self.place(key)}: found {value!r:.60}. Give one name.")
        return str(value).strip()

    def flag(self, key: str, default: bool = False) -> bool:
        return self._truth(self.take(key, default), key)

    def number(self, key: str, default: float) -> float:
        return parse_number(self.take(key, default), self.place(key))

    def numbers(self, key: str, *sizes: int) -> list[float]:
        """A list of one of these sizes; empty if the key is absent."""
        return [parse_number(item, self.place(key)) for item in self._list(key, sizes)]

    def mask(self, key: str, names: tuple[str, ...] = COMPONENTS) -> list[str]:
        """The names that a list of flags selects."""
        flags = zip(names, self._list(key, (len(names),)), strict=False)
        return [name for name, flag in flags if self._truth(flag, key)]

    def variances(self, key: str) -> dict[str, float]:
        """The diagonal of a covariance, which may be given whole; empty if the key is absent."""
        size = len(COMPONENTS)
        numbers = self.numbers(key, size, size * size)
        diagonal = numbers if len(numbers) == size else numbers[:: size + 1]
        if any(variance < 0.0 for variance in diagonal):
            raise ConfigError(f"{self.place(key)}: a variance is negative. Give 0 or more.")
        return dict(zip(COMPONENTS, diagonal, strict=False))

    def _list(self, key: str, sizes: tuple[int, ...]) -> list[Any]:
        items = self.take(key, [])
        if isinstance(items, list) and len(items) > max(sizes):
            self.warn(key, f"it has {len(items)} values, of which the first {max(sizes)} are read.")
            return items[: max(sizes)]
        if not isinstance(items, list) or len(items) not in (0, *sizes):
            found = f"{len(items)} values" if isinstance(items, list) else f"{items!r:.60}"
            raise ConfigError(
                f"{self.place(key)}: found {found}. Give a list of {' or '.join(map(str, sizes))}."
            )
        return items

    def _truth(self, value: Any, key: str) -> bool:
        truth = (TRUTH_WORDS | {"0": False, "1": True}).get(str(value).strip().lower())
        if truth is None:
            raise ConfigError(f"{self.place(key)}: found {value!r:.60}. Give true or false.")
        return truth


def sections_in(content: Any) -> list[Section]:
    """Every node in a file's content, with what a wildcard says to all of them."""
    sections = list(_find(content, "")) if isinstance(content, Mapping) else []
    shared = next((s for s in sections if s.name == WILDCARD), None)
    others = [s for s in sections if s is not shared]
    # Inputs under the wildcard make a filter only of those nodes that look like one.
    heirs = [s for s in others if not (shared and shared.inputs) or s.inputs or "kf" in s.name]
    if shared is None or not heirs:
        return sections
    return [Section(s.name, shared.values | s.values) if s in heirs else s for s in others]


def is_robot_localization(sections: list[Section]) -> bool:
    """Whether there is a filter, and no config of kf_fusion's own beside it."""
    return any(s.is_filter for s in sections) and not any(s.is_native for s in sections)


def _find(content: Mapping[str, Any], name: str) -> Iterator[Section]:
    """ROS 2 puts a node's values under ros__parameters, and ROS 1 under its name or at the top."""
    nested = {k: v for k, v in content.items() if isinstance(v, Mapping) and k.lower() != "sensors"}
    own = {key: value for key, value in content.items() if key not in nested}
    if isinstance(content.get(PARAMETERS), Mapping):
        own |= content[PARAMETERS]
    if own:
        yield Section(name, own)
    for key, value in nested.items():
        if key != PARAMETERS:
            yield from _find(value, key if name in ("", WILDCARD) else f"{name}/{key}")
