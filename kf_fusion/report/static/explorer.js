// Ties the charts together: one span of time, one chosen moment, and one set of hidden series.

const WHOLE = [0, Math.max(DATA.duration, 1e-3)],
  SHORTEST = 1e-3;
const state = { span: WHOLE, pointed: null, chosen: null, hidden: new Set(), dragmode: "zoom" };

class Figure {
  constructor(root) {
    this.chart = DATA.charts[root.dataset.chart];
    this.canvas = element("div", "canvas");
    this.overlay = element("div", "overlay");
    this.plot = element("div", "plot", this.canvas, this.overlay);
    this.buttons = new Map();
    for (const series of [...this.chart.series].reverse()) {
      if (!this.buttons.has(series.name)) this.buttons.set(series.name, legendButton(series));
    }
    root.append(element("div", "legend", ...this.buttons.values()), this.plot);
    this.isStale = true;
    // Only a chart on the screen is drawn again, so that a zoom costs the same in any report.
    new IntersectionObserver(
      (entries) => {
        this.isOnScreen = entries[entries.length - 1].isIntersecting;
        this.refresh();
      },
      { rootMargin: "60px" },
    ).observe(root);
    new ResizeObserver(
      () => this.view && this.refresh(this.view.width !== this.size().width),
    ).observe(this.plot);
    this.listen();
  }

  size() {
    const { clientWidth, clientHeight } = this.plot;
    return { width: clientWidth - MARGIN.l - MARGIN.r, height: clientHeight - MARGIN.t - MARGIN.b };
  }

  refresh(hasChanged = false) {
    this.isStale ||= hasChanged;
    if (this.isStale && this.isOnScreen) this.draw();
  }

  draw() {
    const { chart } = this,
      isFirst = !this.view,
      size = this.size();
    this.shown = chart.series.filter((series) => !state.hidden.has(series.name));
    const ranges =
      chart.kind === "map"
        ? sameScale(this.ownRanges ?? trackRanges(this.shown, state.span), size)
        : timeRanges(chart, this.shown, state.span);
    this.view = { ...ranges, ...size };
    const traces = this.shown.flatMap((series) => tracesOf(series, this.view, chart, state.span));
    paint(this.canvas, traces, this.view, chart, state.dragmode);
    if (isFirst && CAN_ZOOM) {
      // Plotly is still busy when it tells of a change.
      this.canvas.on("plotly_relayout", (change) => setTimeout(() => this.follow(change)));
    }
    this.buttons.forEach((button, name) =>
      button.setAttribute("aria-pressed", !state.hidden.has(name)),
    );
    this.isStale = false;
    this.mark();
  }

  /** Take over a zoom or a pan. */
  follow(change) {
    const range = (axis) =>
      [0, 1].map((end) => change[`${axis}axis.range[${end}]`] ?? this.view[axis][end]);
    if (!Object.keys(change).some((key) => key.includes("range["))) return;
    if (this.chart.kind !== "map") return zoomTo(range("x"));
    this.ownRanges = { x: range("x"), y: range("y") };
    this.draw();
  }

  mark() {
    if (!this.view) return;
    this.overlay.replaceChildren(
      ...marksOf(this, state.chosen, "chosen"),
      ...marksOf(this, state.pointed, "pointed"),
    );
  }

  listen() {
    const timeOf = (event) => {
      const { left, top } = this.plot.getBoundingClientRect();
      return this.view ? timeAt(this, state.span, event.clientX - left, event.clientY - top) : null;
    };
    const point = (time, event) => {
      showValues(this, time, state.span, event);
      markMoments({ pointed: time });
    };
    this.plot.addEventListener("pointermove", (event) => point(timeOf(event), event));
    this.plot.addEventListener("pointerleave", (event) => point(null, event));
    // The end of a drag is a click too, but chooses nothing.
    let pressed = null;
    this.plot.addEventListener("pointerdown", (event) => (pressed = event));
    this.plot.addEventListener("click", (event) => {
      const moved = Math.hypot(event.clientX - pressed?.clientX, event.clientY - pressed?.clientY);
      if (event.detail === 2) setTimeout(showAll);
      else if (!(moved > REACH / 2)) markMoments({ chosen: timeOf(event) });
    });
    // Without Ctrl, the wheel scrolls the page.
    this.plot.addEventListener("wheel", (event) => event.ctrlKey || event.stopPropagation(), {
      capture: true,
      passive: true,
    });
  }
}

function legendButton(series) {
  const button = coloured(element("button", `swatch ${series.kind}`, series.name), series);
  button.classList.toggle("dashed", series.dashed);
  button.classList.toggle("crosses", series.crosses);
  button.classList.toggle("solid", Boolean(series.heights));
  button.onclick = () => {
    state.hidden.delete(series.name) || state.hidden.add(series.name);
    figures.forEach((figure) => figure.refresh(figure.buttons.has(series.name)));
  };
  return button;
}

function markMoments(moments) {
  Object.assign(state, moments);
  figures.forEach((figure) => figure.mark());
  const [start, end] = state.span.map((time) => format(time, state.span));
  const chosen = state.chosen === null ? "" : `, at ${format(state.chosen, state.span)} s`;
  document.getElementById("view").textContent = `${start} to ${end} s${chosen}`;
}

function update(changes) {
  markMoments(changes);
  for (const mode of ["zoom", "pan"]) {
    Object.assign(document.getElementById(mode), {
      ariaPressed: mode === state.dragmode,
      hidden: !CAN_ZOOM,
    });
  }
  figures.forEach((figure) => figure.refresh(true));
}

/** Show a span, moved back inside the run if it reaches out of it. The track follows. */
function zoomTo([start, end]) {
  const length = clamp(end - start, [SHORTEST, WHOLE[1]]),
    first = clamp(start, [0, WHOLE[1] - length]);
  figures.forEach((figure) => (figure.ownRanges = null));
  update({ span: [first, first + length] });
}

function showAll() {
  state.chosen = null;
  zoomTo(WHOLE);
}

/** Draw the charts further down one by one, for printing and for a quick scroll. */
function drawAhead() {
  const next = figures.find((figure) => !figure.view);
  next?.draw();
  if (next) setTimeout(drawAhead, 30);
}

const figures = [...document.querySelectorAll("figure")].map((root) => new Figure(root));
for (const mode of ["zoom", "pan"])
  document.getElementById(mode).onclick = () => update({ dragmode: mode });
document.getElementById("reset").onclick = showAll;
for (const button of document.querySelectorAll("#findings button")) {
  const [start, end = start] = button.textContent.match(/[\d.]+/g).map(Number),
    room = Math.max((end - start) / 2, 2);
  button.onclick = () => {
    state.chosen = start;
    zoomTo([start - room, end + room]);
    document.getElementById("explorer").scrollIntoView();
  };
}
matchMedia("(prefers-color-scheme: dark)").onchange = () => update({});
addEventListener("beforeprint", () => figures.forEach((figure) => figure.draw()));
update({});
setTimeout(drawAhead, 500);
