// Draws traces between axes: with Plotly, or as a still picture where that was not installed.

const CAN_ZOOM = typeof Plotly !== "undefined";

/** Plotly reads tags, entities and TeX in a label. */
function asPlainText(label) {
  return label.replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

function paintWithPlotly(element, traces, view, chart, dragmode) {
  const axis = (range, more) => ({
    range: [...range],
    gridcolor: colourOf("rule"),
    linecolor: colourOf("faint", 0.5),
    mirror: true,
    zeroline: false,
    exponentformat: "e",
    minexponent: 6,
    ...more,
  });
  const isMap = chart.kind === "map",
    hasValues = chart.kind !== "strip";
  const layout = {
    width: view.width + MARGIN.l + MARGIN.r,
    height: view.height + MARGIN.t + MARGIN.b,
    margin: { ...MARGIN, autoexpand: false },
    dragmode,
    showlegend: false,
    separators: ".",
    hovermode: false,
    paper_bgcolor: colourOf("paper"),
    plot_bgcolor: colourOf("paper"),
    font: { family: "system-ui, sans-serif", size: 11, color: colourOf("faint") },
    xaxis: axis(view.x, { ticksuffix: isMap ? "" : " s" }),
    yaxis: axis(view.y, { fixedrange: !isMap, showticklabels: hasValues, showgrid: hasValues }),
  };
  const data = traces.map((trace) =>
    trace.text ? { ...trace, text: trace.text.map(asPlainText) } : trace,
  );
  Plotly.react(element, data, layout, {
    displayModeBar: false,
    scrollZoom: true,
    doubleClick: false,
    showTips: false,
  });
}

function svgElement(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

function ticks([low, high], count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * count >= high - low);
  const first = Math.ceil(low / step),
    length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, at) => +((first + at) * step).toPrecision(12));
}

function stillMarks(trace, view) {
  const points = trace.x.map((x, at) => (x === null ? null : toPixels(view, x, trace.y[at])));
  const joined = (point, at) => (point ? `${points[at - 1] ? "L" : "M"}${point}` : "");
  const style = trace.marker
    ? {
        d: points.map((point) => `M${point}h0`).join(""),
        stroke: trace.marker.color,
        "stroke-width": trace.marker.size,
        "stroke-linecap": "round",
      }
    : {
        d: points.map(joined).join(""),
        stroke: trace.line.color ?? "none",
        "stroke-width": trace.line.width,
        "stroke-dasharray": trace.line.dash?.replace("solid", "") ?? "",
      };
  const labels = (trace.text ?? []).map((text, at) =>
    svgElement("text", { x: points[at][0] + 7, y: points[at][1] - 6 }, text),
  );
  return [svgElement("path", { fill: trace.fillcolor ?? "none", ...style }), ...labels];
}

function paintStill(element, traces, view, chart) {
  const { width, height } = view,
    area = { x: MARGIN.l, y: MARGIN.t, width, height };
  const across = ticks(view.x, width / 70).flatMap((value) => {
    const [x] = toPixels(view, value, 0),
      label = chart.kind === "map" ? value : `${value} s`;
    return [
      svgElement("path", { class: "grid", d: `M${x} ${MARGIN.t}v${height}` }),
      svgElement("text", { x, y: MARGIN.t + height + 15, "text-anchor": "middle" }, label),
    ];
  });
  const upwards = (chart.kind === "strip" ? [] : ticks(view.y, Math.max(height / 50, 5))).flatMap(
    (value) => {
      const [, y] = toPixels(view, 0, value);
      return [
        svgElement("path", { class: "grid", d: `M${MARGIN.l} ${y}h${width}` }),
        svgElement("text", { x: MARGIN.l - 4, y: y + 4, "text-anchor": "end" }, value),
      ];
    },
  );
  const marks = traces.flatMap((trace) => stillMarks(trace, view));
  const clipped = svgElement("svg", { ...area, viewBox: Object.values(area).join(" ") }, ...marks);
  const frame = svgElement("rect", { class: "frame", ...area });
  element.replaceChildren(
    svgElement("svg", { class: "still" }, ...across, ...upwards, clipped, frame),
  );
}

const paint = CAN_ZOOM ? paintWithPlotly : paintStill;
