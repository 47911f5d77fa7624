// The page's data, and the choice of the samples to draw. charts.py describes a series.

const DATA = JSON.parse(document.getElementById("data").textContent);
const decoded = new Map();

function decode(index) {
  if (!decoded.has(index)) {
    const [offset, text] = DATA.columns[index],
      raw = atob(text),
      bytes = new Uint8Array(raw.length);
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
    decoded.set(
      index,
      new Float64Array(new Float32Array(bytes.buffer)).map((v) => v + offset),
    );
  }
  return decoded.get(index);
}

/** A series' columns by name. They are decoded when a chart first needs them. */
function columnsOf(series) {
  const entries = Object.entries(series.columns);
  return (series.decoded ??= Object.fromEntries(entries.map(([name, at]) => [name, decode(at)])));
}

/** The first row at or after a time. */
function rowAt(times, time) {
  let low = 0,
    high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearestRow(times, time) {
  const row = Math.min(rowAt(times, time), times.length - 1);
  return row && time - times[row - 1] < times[row] - time ? row - 1 : row;
}

/** The rows between two times that have a value. `beyond` more on each side let a line run out. */
function rowsIn({ t, y }, [start, end], beyond = 0) {
  const rows = [],
    last = Math.min(rowAt(t, end + 1e-6) + beyond, t.length);
  for (let row = Math.max(rowAt(t, start) - beyond, 0); row < last; row++) {
    if (!Number.isNaN(y[row])) rows.push(row);
  }
  return rows;
}

function evenly(rows, most) {
  const stride = Math.ceil(rows.length / most);
  return rows.filter((_, at) => at % stride === 0);
}

/** At most about `most` rows: the lowest and the highest of each run, so that no spike is lost. */
function extremes(rows, values, most) {
  if (rows.length <= most) return rows;
  const run = Math.ceil((2 * rows.length) / most),
    kept = [rows[0]];
  for (let first = 0; first < rows.length; first += run) {
    let low = rows[first],
      high = low;
    for (const row of rows.slice(first, first + run)) {
      if (values[row] < values[low]) low = row;
      if (values[row] > values[high]) high = row;
    }
    kept.push(Math.min(low, high), Math.max(low, high));
  }
  return [...kept, rows[rows.length - 1]];
}

/** The values at these shares of the way from the least to the greatest. */
function quantiles(values, ...shares) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return sorted.length
    ? shares.map((share) => sorted[Math.round(share * (sorted.length - 1))])
    : [];
}
