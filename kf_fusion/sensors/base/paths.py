"""The `paths` setting: where a sensor's values are in a message, a point cloud or a table.

A path is only ever looked up. The arithmetic around it is a constant factor, or one comparison.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from kf_fusion.errors import ConfigError, require_known
from kf_fusion.fields import ANGLES, POSITION, QUATERNION
from kf_fusion.pairs import REFERENCE

ID, STAMP, VALID = "id", "stamp", "valid"
#: A fix's noise is in metres, and goes by these axes.
NOISE_AXES = dict(zip(("longitude", "latitude", "altitude"), POSITION, strict=True))
LONGEST = 500

_FACTOR = re.compile(r"([*/])\s*([-+]?[\d.]+(?:e[-+]?\d+)?|deg)\s*$", re.IGNORECASE)
_COMPARISON = re.compile(r"(.+?)(==|!=|<=|>=|<|>|&)([^\]=<>&]+)")
_TESTS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": lambda value, bits: int(value) & int(bits),
}


class Path(NamedTuple):
    """Where a value is, and the factor that makes it SI."""

    #: Its config key, for messages.
    key: str
    text: str
    scale: float = 1.0


class Condition(NamedTuple):
    """What a value must satisfy for its reading to count."""

    path: Path
    test: str
    bound: str

    def holds(self, value: Any) -> bool:
        """Text is compared as text. A value that is absent satisfies nothing."""
        number, bound = _number(value), _number(self.bound)
        if math.isfinite(number) and math.isfinite(bound):
            return bool(_TESTS[self.test](number, bound))
        is_text = isinstance(value, str) and self.test in ("==", "!=")
        return is_text and bool(_TESTS[self.test](value, self.bound))


class Paths(NamedTuple):
    """A sensor's paths, by what they give: a field, `sigma_FIELD`, `var_FIELD`, ID or STAMP."""

    named: Mapping[str, Path]
    conditions: tuple[Condition, ...] = ()

    def all(self) -> list[Path]:
        """Those of the conditions too."""
        return [*self.named.values(), *(each.path for each in self.conditions)]


def read_paths(
    written: Mapping[str, str],
    inputs: Sequence[str],
    usual: Sequence[str],
    ids: Sequence[str],
    key: str,
) -> Paths | None:
    """Check the setting of a sensor with these inputs, `usual` fields and kinds of id."""
    if not written:
        return None
    values = [*inputs, *(QUATERNION if set(ANGLES) <= set(inputs) else ())]
    noises = [f"{kind}_{name}" for kind in ("sigma", "var") for name in inputs]
    require_known(written, [*values, *ids, STAMP, VALID, "sigma", "variance", *noises], key, "key")
    for name in (name for name, text in written.items() if len(text) > LONGEST):
        raise ConfigError(f"{key}.{name}: it is over {LONGEST} characters long. Shorten it.")
    if 0 < len(written.keys() & QUATERNION) < len(QUATERNION):
        raise ConfigError(f"{key}: a quaternion needs all of {', '.join(QUATERNION)}.")
    paths = {name: _path(text, f"{key}.{name}") for name, text in written.items() if name != VALID}
    for name in paths.keys() & {ID, REFERENCE}:
        if paths[name].scale != 1.0:
            raise ConfigError(f"{key}.{name}: an id takes no factor. Remove it.")
    named = {name: path for name, path in paths.items() if name in (*values, *ids, STAMP)}
    for field in dict.fromkeys([*usual, *(name for name in inputs if name in paths)]):
        axis = NOISE_AXES.get(field, field)
        spellings = [f"{kind}_{name}" for name in (field, axis) for kind in ("sigma", "var")]
        if found := next((s for s in (*spellings, "sigma", "variance") if s in paths), None):
            named[f"{'var' if found.startswith('var') else 'sigma'}_{axis}"] = paths[found]
    texts = re.split(r"\s+and\s+", written[VALID]) if VALID in written else []
    return Paths(named, tuple(_condition(text, f"{key}.{VALID}") for text in texts))


def _path(text: str, key: str) -> Path:
    """Such as `range`, `-velocity.z` or `heading * 1e-5 * deg`."""
    rest, scale = (text[1:], -1.0) if text.startswith("-") else (text, 1.0)
    while found := _FACTOR.search(rest):
        factor = math.radians(1.0) if found[2].lower() == "deg" else _number(found[2])
        scale *= factor if found[1] == "*" else 1.0 / factor if factor else math.inf
        rest = rest[: found.start()]
    if not (rest.strip() and 1e-30 < abs(scale) < 1e30):
        raise ConfigError(
            f"{key}: found '{text}'. Give a path, with any factor after it: ranges.distance * 0.001"
        )
    return Path(key, rest.strip(), scale)


def _condition(text: str, key: str) -> Condition:
    """Such as `fix_type >= 3`. A bare path must not be zero or false."""
    found = _COMPARISON.fullmatch(text)
    path, test, bound = found.groups() if found else (text, "!=", "0")
    condition = Condition(_path(path.strip(), key), test, bound.strip().strip("'\""))
    is_number = math.isfinite(_number(condition.bound))
    if condition.path.scale != 1.0 or not (is_number or test in ("==", "!=")):
        raise ConfigError(
            f"{key}: found '{text}'. Compare a path with a number, as the device writes it: "
            "fix_type >= 3"
        )
    return condition


def _number(value: Any) -> float:
    with suppress(ValueError):
        return float({"true": 1, "false": 0}.get(str(value).strip().lower(), value))
    return math.nan
