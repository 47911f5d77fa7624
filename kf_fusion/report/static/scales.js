// The ranges of the axes, fitted to what is in view.

const MARGIN = { l: 76, r: 10, t: 6, b: 22 };
/** The share of raw readings at either end that may lie off the chart. */
const STRAY = 0.01;

/**
 * The rows that count for the scale: not the first guesses, unless nothing else is in view, and
 * none after a divergence.
 */
function rowsToFit(series, [start, end]) {
  const known = series.known_from ?? start;
  const first = known < end ? Math.max(start, known) : start,
    last = Math.min(end, series.known_until ?? end);
  return first <= last ? rowsIn(columnsOf(series), [first, last]) : [];
}

function valuesToFit(series, axis, span) {
  if (!["line", "dots", "band"].includes(series.kind) || series.crosses) return [];
  const columns = columnsOf(series),
    rows = rowsToFit(series, span),
    values = columns[axis];
  if (series.kind !== "band") {
    const stray = series.kind === "dots" ? STRAY : 0;
    return quantiles(
      rows.map((row) => values[row]),
      stray,
      1 - stray,
    );
  }
  // The wide band of an outage may run off the chart, and must not flatten the rest.
  const [usual] = quantiles(
    rows.map((row) => columns.reach[row]),
    0.5,
  );
  const reach = (row) => Math.min(columns.reach[row], 2 * usual);
  return quantiles(
    rows.flatMap((row) => [values[row] - reach(row), values[row] + reach(row)]),
    0,
    1,
  );
}

function padded(values) {
  const [low = -1, high = 1] = quantiles(values, 0, 1);
  const room = Math.max(0.06 * (high - low), 1e-9 * Math.abs(high), high - low > 1e-12 ? 0 : 0.5);
  return [low - room, high + room];
}

function timeRanges(chart, series, span) {
  if (!chart.limits.includes(null)) return { x: span, y: chart.limits };
  const values = series.flatMap((each) => valuesToFit(each, "y", span));
  const fitted = padded(chart.wraps ? values.map((v) => Math.max(-3.2, Math.min(v, 3.2))) : values);
  return { x: span, y: chart.limits.map((limit, end) => limit ?? fitted[end]) };
}

/** The part of the track in a span of time, with any anchors that are near it. */
function trackRanges(series, span) {
  const fit = (axis) => series.flatMap((each) => valuesToFit(each, axis, span));
  const xs = fit("x"),
    ys = fit("y"),
    [left, right] = padded(xs),
    [bottom, top] = padded(ys);
  const near = span[1] - span[0] < DATA.duration ? 0 : Math.max(right - left, top - bottom);
  const around = { x: [left - near, right + near], y: [bottom - near, top + near] };
  for (const { x, y } of series.filter((each) => each.kind === "places").map(columnsOf)) {
    x.forEach((_, row) => {
      if (isInside(around, x[row], y[row])) (xs.push(x[row]), ys.push(y[row]));
    });
  }
  return { x: padded(xs), y: padded(ys) };
}

/** The ranges, widened until a metre is as long on both axes. */
function sameScale({ x, y }, { width, height }) {
  const scale = Math.max((x[1] - x[0]) / width, (y[1] - y[0]) / height);
  const around = ([low, high], pixels) =>
    [-1, 1].map((side) => (low + high + side * scale * pixels) / 2);
  return { x: around(x, width), y: around(y, height) };
}

function isInside(ranges, x, y) {
  return ranges.x[0] <= x && x <= ranges.x[1] && ranges.y[0] <= y && y <= ranges.y[1];
}

/** A view has the ranges `x` and `y`, and the `width` and `height` between its axes. */
function toPixels(view, x, y) {
  return [
    MARGIN.l + ((x - view.x[0]) / (view.x[1] - view.x[0])) * view.width,
    MARGIN.t + ((view.y[1] - y) / (view.y[1] - view.y[0])) * view.height,
  ];
}

function perPixel(view) {
  return (view.x[1] - view.x[0]) / view.width;
}

/** A number with enough decimals to show so many digits of the range. */
function format(value, [low, high], digits = 4) {
  return value.toFixed(Math.max(0, Math.min(digits - 1 - Math.floor(Math.log10(high - low)), 12)));
}
