"""Infers the fields that loggers' headings stand for, from their words, units and file's name."""

import re
from collections.abc import Sequence

from kf_fusion.fields import POSITION
from kf_fusion.logs.tables.headings import Heading, words_of
from kf_fusion.logs.tables.units import Quantity, quantities_in, quantity_of, si_factor

#: The first that a name has a word of is what it measures.
_SENSOR_WORDS = {
    Quantity.TURN_RATE: re.compile(r"gyr(os?|oscopes?|oskop)?|giroscopio|angular|omega|rate"),
    Quantity.ACCELERATION: re.compile(r"acc[el]?|ac?celer\w*|accel|beschleunigung|gravity|gforce"),
    Quantity.MAGNETIC_FIELD: re.compile(r"magn?|magnet\w*|compass"),
    Quantity.PRESSURE: re.compile(r"baro(meter)?|pressure"),
    Quantity.SPEED: re.compile(r"vel|velocity|speed"),
}
#: Prefixes of an axis, as in `gx` and `Bx`, with the unit that they imply.
_SYMBOLS = {
    "g": (Quantity.TURN_RATE, None),
    "gf": (Quantity.ACCELERATION, "g"),
    "b": (Quantity.MAGNETIC_FIELD, None),
}
_NOT_A_READING = re.compile(
    r"bias|offset|drift|err(or)?|std|sd|sigma|var(iance)?|cov(ariance)?|noise|accuracy|gravity"
    r"|cmd|command|setpoint|target|desired|true|truth|gt|ref|sat"
)
_OF_PLACES = re.compile(r"pos(e|itions?)?|gps|gnss|location|track|trajectory|path|camera|mocap|uwb")
_OF_OTHER_VECTORS = re.compile(r"imu|orientation|rotation|attitude|euler|quaternion|force|torque")
#: Words that only say whose a column is.
_OWNERS = frozenset(("gps", "gnss", "location", "loc", "fix", "position", "pos", "geo", "imu"))

_SPREAD = r"(?:std(?:d?ev)?|sd|sigma|rms|err(?:or)?|acc(?:uracy)?|uncertainty)"
_AXIS_SPREAD = r"(?:std(?:d?ev)?|sd|sigma|accuracy)"


def _noise(places: str, axis: str) -> str:
    along = rf"{_AXIS_SPREAD}{axis}|{axis}{_AXIS_SPREAD}"
    return rf"{_SPREAD}(?:{places})|(?:{places}){_SPREAD}|{along}"


def _patterns(**names: str) -> dict[str, re.Pattern[str]]:
    return {name: re.compile(pattern) for name, pattern in names.items()}


_ANYWHERE = _patterns(
    latitude=r"lat(itud(e|ine)?)?(ns)?|breite(ngrad)?",
    longitude=r"(lo?ng?|longitud(e|ine)?)(ew)?|länge(ngrad)?",
    wx=r"rollrate",
    wy=r"pitchrate",
    wz=r"yawrate",
    pressure=r"(air|atmospheric|baro(metric|meter)?|fluid)?pressure|luftdruck",
)
_BESIDE_A_POSITION = _patterns(
    sigma_x=_noise(r"lo?ng?|longitude|e|east", "x") + "|epx",
    sigma_y=_noise(r"lat|latitude|n|north", "y") + "|epy",
    sigma_z=_noise(r"alt|altitude|height|u|up|v|ver|vert|vertical", "z") + "|epv|e?vpe",
    sigma_horizontal=_noise(r"h|hor|horiz|horizontal", "xy")
    + "|ep[he]|e?hpe|accuracy|uncertainty|(horizontale)?genauigkeit",
)
_BESIDE_A_FIX = _patterns(
    altitude=r"(ellipsoid(al)?|msl)?(alt|altitud(e|ine)?|height|ele(vation)?|höhe)"
    r"(ellipsoid|a?msl|wgs84)?|hmsl|hae"
)


def interpret(headings: Sequence[Heading], title: str) -> list[Heading]:
    """The headings, renamed to the fields that they hold. `title` is the file's name."""
    # A run is named for its speed as often as a sensor is.
    title_words = [word for word in words_of(title) if word != "speed"]
    found = [_vector(each, title_words) or _scalar(each, _ANYWHERE) or each for each in headings]
    names = {heading.name for heading in found}
    patterns: dict[str, re.Pattern[str]] = {}
    if is_fix := {"latitude", "longitude"} <= names:
        patterns |= _BESIDE_A_FIX
    if is_fix or {"x", "y"} <= names:
        patterns |= _BESIDE_A_POSITION
    return [_scalar(heading, patterns) or heading for heading in found]


def accuracy_in(heading: Heading) -> str | None:
    """Which sigma of a position a heading names, if any."""
    found = _scalar(heading, _BESIDE_A_POSITION) or heading
    return found.name if found.name in _BESIDE_A_POSITION else None


def measured_by(words: Sequence[str]) -> Quantity | None:
    """What a sensor measures whose name has these words."""
    kinds = [kind for kind, pattern in _SENSOR_WORDS.items() if any(map(pattern.fullmatch, words))]
    is_angular_acceleration = "angular" in words and Quantity.ACCELERATION in kinds
    return kinds[0] if kinds and not is_angular_acceleration else None


def _scalar(heading: Heading, patterns: dict[str, re.Pattern[str]]) -> Heading | None:
    if quantity_of(heading.name) or heading.name in ("t", "latitude", "longitude"):
        return None
    words, unit = _without_unit(heading.words, heading.unit, after=0)
    text = "".join(word for word in words if word not in _OWNERS)
    name = next((name for name, pattern in patterns.items() if pattern.fullmatch(text)), None)
    if name is None or name == heading.name:
        return None
    if name == "sigma_z" and unit == "°":  # phyphox on iOS heads its metres so
        unit = "m"
    return heading._replace(name=name, unit=unit, is_inferred=True)


def _vector(heading: Heading, title: list[str]) -> Heading | None:
    is_bare = heading.name in POSITION and heading.words[0] in POSITION
    words = [part for word in heading.words for part in _axis_apart(word)]
    axes = [index for index, word in enumerate(words) if word in POSITION]
    if len(axes) != 1 or (quantity_of(heading.name) and not is_bare):
        return None
    axis = words[axes[0]]
    words, unit = _without_unit(words, heading.unit, after=axes[0])
    others = [word for word in words if word not in (axis, "axis", "vector", "value")]
    if any(map(_NOT_A_READING.fullmatch, others)):
        return None
    named, implied = _SYMBOLS.get("".join(others), (measured_by(others), None))
    is_titled = not others and not any(map(_OF_PLACES.fullmatch, title))
    named = measured_by(title) if is_titled else named
    by_unit = quantities_in(unit) if unit else []
    quantity = named if named in by_unit or not by_unit else by_unit[0]
    if quantity is None and is_titled and any(map(_OF_OTHER_VECTORS.fullmatch, title)):
        return heading._replace(name="_".join([*title, axis]), is_inferred=True)
    if quantity not in _SENSOR_WORDS or quantity is None or ("angular" in others and not named):
        return None
    if quantity is Quantity.PRESSURE and axis == "z" and not by_unit:
        return None  # a barometer's z is its height
    name = quantity.value[POSITION.index(axis) % len(quantity.value)]
    return heading._replace(name=name, unit=unit or implied, is_inferred=True)


def _axis_apart(word: str) -> list[str]:
    """`accx` as `acc` and `x`, and likewise `xacc`."""
    if word[-1] in POSITION and (word[:-1] in (*_SYMBOLS, "f") or measured_by([word[:-1]])):
        return [word] if measured_by([word]) and word[-1] == "y" else [word[:-1], word[-1]]
    return [word[1:], word[0]] if word[0] in POSITION and measured_by([word[1:]]) else [word]


def _without_unit(words: list[str], unit: str | None, after: int) -> tuple[list[str], str | None]:
    """The words less a unit at their end, as in `gyro_x_rad_s`; and the heading's unit."""
    for start in range(max(after + 1, len(words) - 3), len(words)):
        for spelt in ("/".join(words[start:]), "".join(words[start:])):
            if any(si_factor(spelt, quantity) for quantity in Quantity):
                return words[:start], unit or spelt
    return words, unit
