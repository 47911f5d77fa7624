// What lies under the pointer, and the marks of a moment. They are laid over the charts.

/** How near a dot must be, in pixels. */
const REACH = 12;

/** An element. Strings among its children stay text. */
function element(name, className, ...children) {
  const made = document.createElement(name);
  made.className = className;
  made.append(...children);
  return made;
}

function coloured(made, series) {
  made.style.setProperty("--c", `var(--${series.colour})`);
  return made;
}

/** The row nearest to a time, or -1 if the series has nothing within `slack` seconds of it. */
function rowNear(series, time, slack) {
  const { t, y } = columnsOf(series),
    row = nearestRow(t, time),
    next = rowAt(t, time);
  // Beyond either end the step is NaN.
  const covers = series.kind !== "dots" && t[next] - t[next - 1] <= series.longest_step;
  return (covers || Math.abs(t[row] - time) <= slack) && !Number.isNaN(y[row]) ? row : -1;
}

/** The time at a pixel. On the track it is that of the nearest point of a line, if one is near. */
function timeAt({ chart, view, shown }, span, left, top) {
  if (chart.kind !== "map") {
    const time = view.x[0] + (left - MARGIN.l) * perPixel(view);
    return view.x[0] <= time && time <= view.x[1] ? time : null;
  }
  let time = null,
    nearest = 2 * REACH;
  for (const { t, x, y } of shown.filter((series) => series.kind === "line").map(columnsOf)) {
    for (const row of rowsIn({ t, y }, span)) {
      const [across, down] = toPixels(view, x[row], y[row]),
        distance = Math.hypot(across - left, down - top);
      if (distance < nearest) [time, nearest] = [t[row], distance];
    }
  }
  return time;
}

/** What a series says of a time, as text; null if nothing. */
function valueAt(series, { chart, view }, time) {
  const columns = columnsOf(series),
    slack = REACH * perPixel(view);
  if (series.kind === "spans") {
    const row = columns.t.findIndex(
      (start, at) => start - slack / 4 <= time && time <= columns.end[at] + slack / 4,
    );
    return row < 0 ? null : (series.labels[row] ?? "");
  }
  if (chart.kind === "map" && !["line", "arrows"].includes(series.kind)) return null;
  const row = rowNear(series, time, chart.kind === "map" ? 0 : slack);
  if (row < 0) return null;
  const text = (column) => `${format(column[row], view.y, 5)} ${chart.unit}`.trim();
  if (series.kind === "arrows") return `${columns.yaw[row].toFixed(3)} rad`;
  if (series.kind === "band") return `${chart.limits[0] === 0 ? "" : "±"}${text(columns.reach)}`;
  return columns.x
    ? `${chart.axes[0]} ${text(columns.x)}, ${chart.axes[1]} ${text(columns.y)}`
    : text(columns.y);
}

const tooltip = document.body.appendChild(element("div", "tooltip"));
tooltip.hidden = true;

function showValues(figure, time, span, event) {
  tooltip.hidden = time === null;
  if (tooltip.hidden) return;
  const lines = [...figure.shown].reverse().flatMap((series) => {
    const value = valueAt(series, figure, time);
    return value === null
      ? []
      : [coloured(element("div", "swatch", `${series.name} `, element("b", "", value)), series)];
  });
  tooltip.replaceChildren(element("b", "", `${format(time, span)} s`), ...lines);
  const room = document.documentElement.clientWidth - tooltip.offsetWidth;
  const left =
    event.clientX + 16 < room ? event.clientX + 16 : event.clientX - 16 - tooltip.offsetWidth;
  tooltip.style.left = `${Math.max(left, 0)}px`;
  tooltip.style.top = `${Math.min(event.clientY + 12, innerHeight - tooltip.offsetHeight)}px`;
}

/** The marks of a time: a rule on a chart, and a ring on each line of the track. */
function marksOf({ chart, view, shown }, time, style) {
  const at = (made, x, y) => {
    const [left, top] = toPixels(view, x, y);
    Object.assign(made.style, { left: `${left}px`, top: `${top}px` });
    return isInside(view, x, y) ? [made] : [];
  };
  if (time === null) return [];
  if (chart.kind !== "map") return at(element("i", `rule ${style}`), time, view.y[1]);
  return shown
    .filter((series) => series.kind === "line")
    .flatMap((series) => {
      const { x, y } = columnsOf(series),
        row = rowNear(series, time, 0);
      return row < 0 ? [] : at(coloured(element("i", `ring ${style}`), series), x[row], y[row]);
    });
}
