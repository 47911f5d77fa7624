// Turns a series into Plotly's traces, with no more points than the view can show.

const MOST_DOTS = 500,
  MOST_DOTS_ON_TRACK = 1000;
/** Lengths in pixels. */
const ARROW = 15,
  SPACING = 48,
  THINNEST_SPAN = 2;
/** The radius, in sigmas, of the ellipse that holds 95%. */
const ELLIPSE = 2.448;

function colourOf(name, opacity = 1) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  return `rgba(${[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16))},${opacity})`;
}

/** One trace of several pieces, each a list of points. */
function strokes(pieces, line, fillcolor) {
  const points = pieces.flatMap((piece) => [...piece, [null, null]]).slice(0, -1);
  const fill = fillcolor ? { fill: "toself", fillcolor } : {};
  return { x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "lines", line, ...fill };
}

function dots(series, points) {
  const [symbol, size, opacity] = series.crosses ? ["x", 6, 0.9] : ["circle", 3.5, 0.65];
  const marker = { symbol, size, color: colourOf(series.colour, opacity) };
  return { x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "markers", marker };
}

function lineStyle(series, opacity = 1) {
  const [width, dash] = series.dashed ? [1.1, "4px,3px"] : [1.6, "solid"];
  return { color: colourOf(series.colour, opacity), width, dash };
}

/** The rows in pieces, parted between each two that are apart. */
function parted(rows, areApart) {
  const pieces = [];
  rows.forEach((row, at) => {
    if (!at || areApart(rows[at - 1], row)) pieces.push([]);
    pieces[pieces.length - 1].push(row);
  });
  return pieces;
}

function betweenGaps(series, rows) {
  const { t } = columnsOf(series);
  return parted(rows, (before, row) => t[row] - t[before] > series.longest_step);
}

/** About `most` rows that keep the extremes of `values`, parted at gaps and where an angle wraps. */
function piecesInView(series, values, most, view, { wraps }) {
  const { t, y } = columnsOf(series),
    rows = rowsIn({ t, y: values }, view.x, 1);
  return betweenGaps(series, rows)
    .map((piece) => extremes(piece, values, (most * piece.length) / rows.length))
    .flatMap((piece) => parted(piece, (a, b) => wraps && Math.abs(y[b] - y[a]) > Math.PI));
}

/** A dot on either side of each gap, without which a lone sample would not show. */
function edgesOfGaps(series, span, across) {
  const { t, y } = columnsOf(series),
    pieces = betweenGaps(series, rowsIn({ t, y }, span, 1));
  const rows = pieces.flatMap((piece) => [piece[0], piece[piece.length - 1]]).slice(1, -1);
  return dots(
    series,
    rows.map((row) => [across[row], y[row]]),
  );
}

function clamp(value, [low, high], beyond = 0) {
  return Math.max(low - beyond * (high - low), Math.min(value, high + beyond * (high - low)));
}

const OVER_TIME = {
  line(series, view, chart) {
    const { t, y } = columnsOf(series);
    const pieces = piecesInView(series, y, 2 * view.width, view, chart).map((piece) =>
      piece.map((row) => [t[row], y[row]]),
    );
    return [strokes(pieces, lineStyle(series)), edgesOfGaps(series, view.x, t)];
  },
  band(series, view, chart) {
    const { t, y, reach } = columnsOf(series);
    const edge = (piece, side) =>
      piece.map((row) => [t[row], clamp(y[row] + side * reach[row], view.y, 20)]);
    const outlines = piecesInView(series, reach, view.width, view, chart).map((piece) => [
      ...edge(piece, 1),
      ...edge(piece, -1).reverse(),
    ]);
    return [strokes(outlines, { width: 0 }, colourOf(series.colour, 0.17))];
  },
  dots(series, view, chart) {
    const { t, y } = columnsOf(series),
      rows = evenly(rowsIn({ t, y }, view.x), MOST_DOTS);
    const isPinned = series.crosses || !chart.limits.includes(null);
    return [
      dots(
        series,
        rows.map((row) => [t[row], isPinned ? clamp(y[row], view.y, -0.02) : y[row]]),
      ),
    ];
  },
  spans(series, view) {
    const { t, end } = columnsOf(series),
      [low, high] = series.heights ?? view.y,
      boxes = [];
    t.forEach((start, row) => {
      const stop = Math.max(end[row], start + THINNEST_SPAN * perPixel(view));
      if (stop >= view.x[0] && start <= view.x[1]) {
        const [left, right] = [start, stop].map((time) => clamp(time, view.x, 1));
        boxes.push([
          [left, low],
          [right, low],
          [right, high],
          [left, high],
        ]);
      }
    });
    return [strokes(boxes, { width: 0 }, colourOf(series.colour, series.heights ? 1 : 0.2))];
  },
};

function rowsOnTrack(series, view, span) {
  const columns = columnsOf(series);
  return rowsIn(columns, span).filter((row) => isInside(view, columns.x[row], columns.y[row]));
}

/** Rows in view that lie apart from one another, for arrows and ellipses. */
function spaced(series, view, span) {
  const { x, y } = columnsOf(series),
    least = SPACING * perPixel(view),
    kept = [];
  for (const row of evenly(rowsOnTrack(series, view, span), 2000)) {
    if (kept.every((k) => Math.hypot(x[k] - x[row], y[k] - y[row]) > least)) kept.push(row);
  }
  return kept;
}

const ON_TRACK = {
  line(series, view, span) {
    const { t, x, y } = columnsOf(series),
      points = (piece) => piece.map((row) => [x[row], y[row]]),
      path = (times) => betweenGaps(series, rowsIn({ t, y }, times)).map(points);
    const chosen = [strokes(path(span), lineStyle(series)), edgesOfGaps(series, span, x)];
    if (span[1] - span[0] >= DATA.duration) return chosen;
    return [strokes(path([0, DATA.duration]), lineStyle(series, 0.2)), ...chosen];
  },
  dots(series, view, span) {
    const { x, y } = columnsOf(series),
      rows = evenly(rowsOnTrack(series, view, span), MOST_DOTS_ON_TRACK);
    return [
      dots(
        series,
        rows.map((row) => [x[row], y[row]]),
      ),
    ];
  },
  arrows(series, view, span) {
    const { x, y, yaw } = columnsOf(series),
      size = ARROW * perPixel(view);
    const dart = [
      [0.7, 0],
      [-0.3, 0.32],
      [-0.08, 0],
      [-0.3, -0.32],
      [0.7, 0],
    ];
    const arrows = spaced(series, view, span).map((row) => {
      const cos = size * Math.cos(yaw[row]),
        sin = size * Math.sin(yaw[row]);
      return dart.map(([ahead, left]) => [
        x[row] + ahead * cos - left * sin,
        y[row] + ahead * sin + left * cos,
      ]);
    });
    return [strokes(arrows, { width: 0.6, color: colourOf("paper") }, colourOf(series.colour))];
  },
  ellipses(series, view, span) {
    const { x, y, var_x, var_y, cov_x_y } = columnsOf(series),
      largest = (view.x[1] - view.x[0]) / 3;
    // One that covers the whole map would only tint it.
    const fits = (row) => ELLIPSE * Math.sqrt(Math.max(var_x[row], var_y[row])) < largest;
    const outlines = spaced(series, view, span)
      .filter(fits)
      .map((row) => {
        // The unit circle, times the covariance's Cholesky factor.
        const a = Math.sqrt(var_x[row]),
          b = cov_x_y[row] / a || 0,
          c = Math.sqrt(var_y[row] - b * b) || 0;
        return Array.from({ length: 37 }, (_, step) => {
          const cos = ELLIPSE * Math.cos((step * Math.PI) / 18),
            sin = ELLIPSE * Math.sin((step * Math.PI) / 18);
          return [x[row] + a * cos, y[row] + b * cos + c * sin];
        });
      });
    return [
      strokes(
        outlines,
        { width: 0.7, color: colourOf(series.colour, 0.6) },
        colourOf(series.colour, 0.1),
      ),
    ];
  },
  places(series) {
    const { x, y } = columnsOf(series),
      marker = { symbol: "diamond", size: 8, color: colourOf(series.colour) };
    return [
      {
        x: [...x],
        y: [...y],
        text: series.labels,
        textposition: "top right",
        mode: "markers+text",
        marker,
      },
    ];
  },
};

function tracesOf(series, view, chart, span) {
  const traces =
    chart.kind === "map"
      ? ON_TRACK[series.kind](series, view, span)
      : OVER_TIME[series.kind](series, view, chart);
  return traces.filter((trace) => trace.x.length).map((trace) => ({ ...trace, meta: series.kind }));
}
