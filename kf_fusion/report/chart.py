"""Draws a chart as inline SVG. Matplotlib would take longer than most replays do."""

import math
from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.report.markup import Markup, tag

Span = tuple[float, float]
LEFT, RIGHT, TOP, BOTTOM = 64, 14, 8, 38
#: Points further outside than this many pixels are pulled in, since browsers lose huge numbers.
FAR = 10_000
LARGEST = 1e100


def span(*columns: Array, trim: float = 0.0, margin: float = 0.06) -> Span:
    """The range that shows the values, leaving out `trim` percent at either end."""
    values = np.concatenate([np.ravel(column) for column in columns])
    values = values[np.abs(values) < LARGEST]
    if not len(values):
        return -1.0, 1.0
    low, high = np.percentile(values, [trim, 100 - trim]).tolist()
    room = max(margin * (high - low), 1e-9 * max(abs(low), abs(high)))
    room = room if high - low > 1e-12 else max(room, 0.5)
    return low - room, high + room


def ticks(limits: Span, count: int) -> list[tuple[float, str]]:
    """About `count` round numbers within the limits, with their labels."""
    low, high = limits
    power = math.floor(math.log10((high - low) / count))
    step = next(s * 10.0**power for s in (1, 2, 5, 10) if s * 10.0**power * count >= high - low)
    values = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    style = f".{decimals}f" if decimals <= 6 and max(-low, high) < 1e9 else ".4g"
    return [(value, format(value, style)) for value in values]


class Chart:
    """Axes to draw on. Each mark's look comes from its CSS class."""

    def __init__(self, x: Span, y: Span, size: tuple[int, int], same_scale: bool = False) -> None:
        self._size = size
        self._width, self._height = size[0] - LEFT - RIGHT, size[1] - TOP - BOTTOM
        if same_scale:
            scale = max((x[1] - x[0]) / self._width, (y[1] - y[0]) / self._height)
            x, y = _around(x, scale * self._width), _around(y, scale * self._height)
        self._x, self._y = x, y
        self._marks: list[Markup] = []

    def line(self, x: Array, y: Array, style: str, wraps: bool = False) -> None:
        """A line through the points. That of an angle is broken where it wraps."""
        breaks = np.flatnonzero(np.abs(np.diff(y)) > math.pi) + 1 if wraps else np.empty(0, int)
        pieces = map(self._points, np.split(x, breaks), np.split(y, breaks))
        self._path("".join(f"M{' '.join(piece)}" for piece in pieces if piece), f"line {style}")

    def band(self, x: Array, low: Array, high: Array) -> None:
        """The area between two lines."""
        outline = self._points(x, low) + self._points(x, high)[::-1]
        self._path(f"M{' '.join(outline)}z", "band")

    def dots(self, x: Array, y: Array, style: str, pinned: bool = False) -> None:
        """A dot at each point. Pinned dots stay on the edge when they lie beyond it."""
        y = np.clip(y, *self._y) if pinned else y
        self._path("".join(f"M{point}h0" for point in self._points(x, y)), f"dots {style}")

    def label(self, x: float, y: float, *, text: str) -> None:
        """A dot with a name."""
        self.dots(np.array([x]), np.array([y]), "place")
        left, top = self._pixels(np.array(x), np.array(y))
        self._marks.append(tag("text", text, x=float(left) + 7, y=float(top) - 6))

    def bars(self, spans: Sequence[Span], low: float, high: float, style: str) -> None:
        """Rectangles over stretches of x."""
        corners = (
            self._points(np.array([a, b, b, a]), np.repeat([low, high], 2)) for a, b in spans
        )
        self._path("".join(f"M{' '.join(points)}z" for points in corners), f"bars {style}")

    def render(self, title: str, x_label: str, y_label: str = "", y_ticks: bool = True) -> Markup:
        width, height = self._size
        area = {"x": LEFT, "y": TOP, "width": self._width, "height": self._height}
        upright = f"translate(11 {TOP + self._height // 2}) rotate(-90)"
        return tag(
            "svg",
            *self._x_axis(),
            *(self._y_axis() if y_ticks else ()),
            tag("svg", *self._marks, **area),
            tag("rect", class_="frame", **area),
            tag("text", x_label, x=LEFT + self._width // 2, y=height - 4, class_="middle"),
            tag("text", y_label, transform=upright, class_="middle"),
            viewBox=f"0 0 {width} {height}",
            role="img",
            aria_label=title,
        )

    def _x_axis(self) -> list[Markup]:
        parts = []
        for value, label in ticks(self._x, self._width // 70):
            x = LEFT + float(self._pixels(np.array(value), np.array(0.0))[0])
            parts.append(tag("path", d=f"M{x:.1f} {TOP}v{self._height}", class_="grid"))
            parts.append(tag("text", label, x=x, y=TOP + self._height + 15, class_="middle"))
        return parts

    def _y_axis(self) -> list[Markup]:
        parts = []
        for value, label in ticks(self._y, max(self._height // 45, 5)):
            y = TOP + float(self._pixels(np.array(0.0), np.array(value))[1])
            parts.append(tag("path", d=f"M{LEFT} {y:.1f}h{self._width}", class_="grid"))
            parts.append(tag("text", label, x=LEFT - 5, y=y + 4, class_="end"))
        return parts

    def _pixels(self, x: Array, y: Array) -> tuple[Array, Array]:
        (left, right), (bottom, top) = self._x, self._y
        with np.errstate(over="ignore"):
            across = (x - left) / (right - left) * self._width
            down = (top - y) / (top - bottom) * self._height
        return np.clip(across, -FAR, FAR), np.clip(down, -FAR, FAR)

    def _points(self, x: Array, y: Array) -> list[str]:
        points = np.column_stack(self._pixels(x, y))
        return [f"{a:.1f},{b:.1f}" for a, b in points[~np.isnan(points).any(axis=1)].tolist()]

    def _path(self, outline: str, style: str) -> None:
        if outline.strip("Mz"):
            self._marks.append(tag("path", d=outline, class_=style))


def _around(limits: Span, length: float) -> Span:
    middle = sum(limits) / 2
    return middle - length / 2, middle + length / 2
