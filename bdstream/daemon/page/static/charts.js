// A chart for each channel, all on one time axis.

import { byId, element, say } from "./dom.js";
import { segments } from "./history.js";
import { clock, day, number, tick } from "./words.js";

const AXIS_WIDTH = 54;
const FONT = "11px system-ui, sans-serif";
// A sensor's overflow value must not overflow the axes too.
const LARGEST = 1e30;

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export class Charts {
  #rows = new Map();
  #layout = "";
  #seen = null;
  #axis = null;
  // While zoomed in, the charts hold still.
  #zoom = null;
  #latest = null;
  #marked = null;

  constructor() {
    byId("resume").onclick = () => this.resume();
    byId("charts").ondblclick = () => this.resume();
    new ResizeObserver(() => requestAnimationFrame(() => this.#draw())).observe(byId("charts"));
    matchMedia("(prefers-color-scheme: dark)").onchange = () => {
      this.#layout = "";
      this.#draw();
    };
  }

  show({ times, channels, firstRow }, changes) {
    this.#latest = { times, channels, firstRow, changes };
    if (this.#zoom) return;
    this.#seen = this.#latest;
    this.#draw();
  }

  clear() {
    this.#latest = { times: [], channels: [], firstRow: 0, changes: [] };
    this.resume();
  }

  resume() {
    this.#zoomTo(null);
  }

  mark(change) {
    this.#marked = change?.id;
    for (const { plot } of this.#rows.values()) plot.redraw(false);
  }

  // Zooms in on a change, if the page has its rows.
  visit(change) {
    const { times, firstRow } = (this.#seen = this.#latest);
    const row = change.index - firstRow;
    if (row < 0 || row >= times.length) return;
    this.#zoomTo([times[Math.max(0, row - 40)], times[Math.min(times.length - 1, row + 40)]]);
    const first = change.channels.map((name) => this.#rows.get(name)).find(Boolean);
    first?.box.scrollIntoView({ block: "nearest" });
  }

  #zoomTo(range) {
    this.#zoom = range;
    if (!range) this.#seen = this.#latest;
    byId("resume").hidden = !range;
    this.#draw();
  }

  #span() {
    const { times } = this.#seen;
    const [first, last] = this.#zoom ?? [times[0] ?? 0, times.at(-1) ?? 0];
    return last > first ? [first, last] : [first - 1, first + 1];
  }

  #draw() {
    if (!this.#seen) return;
    const { times, channels, firstRow, changes } = this.#seen;
    const names = channels.map((channel) => channel.name);
    byId("charts").className = names.length > 8 ? "dense" : names.length > 2 ? "" : "tall";
    byId("time-axis").hidden = !times.length || !names.length;
    const layout = JSON.stringify([names, byId("charts").clientWidth]);
    if (layout !== this.#layout) this.#build(names);
    this.#layout = layout;
    for (const channel of channels) {
      const row = this.#rows.get(channel.name);
      const values = channel.values.map((v) => v && Math.max(-LARGEST, Math.min(v, LARGEST)));
      row.channel = channel;
      row.changes = changes.filter((c) => c.index >= firstRow && c.channels.includes(channel.name));
      const hasLevels = channel.watch === "level" && !channel.warming_up;
      row.segments = hasLevels ? segments(values, firstRow, row.changes) : [];
      row.plot.setData([times, values]);
      this.#label(row);
    }
    this.#axis.setData([times, times.map(() => null)]);
  }

  #label({ channel, plot, value, detail, changes }) {
    const pointed = plot.cursor.left >= 0 ? plot.cursor.idx : null;
    const { min, max } = plot.scales.y;
    const shown = pointed == null ? channel.value : channel.values[pointed];
    say(value, number(shown, max - min));
    const [kind, text] = remark(channel, changes, max - min);
    detail.className = `detail ${kind}`;
    say(detail, text);
    const time = this.#seen.times[pointed];
    byId("pointed").textContent =
      time === undefined ? day(this.#span()[1]) : `${day(time)}, ${clock(time)}`;
  }

  #build(names) {
    for (const { plot } of this.#rows.values()) plot.destroy();
    this.#axis?.destroy();
    this.#rows = new Map(names.map((name) => [name, newRow(name)]));
    byId("charts").replaceChildren(...[...this.#rows.values()].map((row) => row.box));
    const sizes = [...this.#rows.values()].map(({ chart }) => [chart.clientWidth, chart.clientHeight]);
    const [width, height] = sizes[0] ?? [0, 0];
    const colours = Object.fromEntries(
      ["signal", "level", "confirmed", "provisional", "line", "faint"].map((n) => [n, colour(n)]),
    );
    for (const row of this.#rows.values()) {
      row.plot = new uPlot(this.#options(row, width, height, colours), [[], []], row.chart);
    }
    const labels = (_, splits, __, ___, step) => splits.map((time) => tick(time, step));
    const axis = {
      ...this.#shared(width, 30),
      padding: [0, 10, 0, AXIS_WIDTH],
      cursor: { show: false },
      series: [{}, {}],
      axes: [
        { ...timeAxis(colours), size: 26, stroke: colours.faint, font: FONT, values: labels },
        { show: false },
      ],
    };
    this.#axis = new uPlot(axis, [[], []], byId("time-axis").lastElementChild);
  }

  #shared(width, height) {
    const scales = { x: { range: () => this.#span() }, y: { range: valueRange } };
    return { width, height, scales, legend: { show: false } };
  }

  #options(row, width, height, colours) {
    const isDense = height < 60;
    return {
      ...this.#shared(width, height),
      padding: [isDense ? 3 : 8, 10, isDense ? 3 : 8, 0],
      cursor: {
        y: false,
        sync: { key: "time" },
        drag: { setScale: false, dist: 8 },
        bind: { dblclick: () => null },
      },
      series: [{}, { stroke: colours.signal, width: 1.25, spanGaps: true, points: { size: 3 } }],
      axes: [
        { ...timeAxis(colours), size: 0, values: (_, splits) => splits.map(() => "") },
        {
          size: AXIS_WIDTH,
          space: isDense ? 14 : 24,
          gap: 4,
          font: FONT,
          stroke: colours.faint,
          ticks: { show: false },
          grid: { show: !isDense, stroke: colours.line, width: 1 },
          values: (_, splits, __, ___, step) => splits.map((value) => axisNumber(value, step)),
        },
      ],
      hooks: {
        draw: [(plot) => annotate(plot, row, colours, this.#marked)],
        setCursor: [() => row.channel && this.#label(row)],
        setSelect: [(plot) => this.#select(plot)],
      },
    };
  }

  // A drag selects in every chart. Only the one under the pointer acts on it.
  #select(plot) {
    const { left, width } = plot.select;
    const range = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
    plot.setSelect({ width: 0, height: 0 }, false);
    if (plot.cursor.event && width > 0 && range[1] - range[0] > 0.01) {
      requestAnimationFrame(() => this.#zoomTo(range));
    }
  }
}

function newRow(name) {
  const value = element("span", { className: "value" });
  const detail = element("span");
  const chart = element("div", { className: "chart", role: "img", ariaLabel: `Chart of ${name}` });
  const title = element("h3", { title: name }, element("bdi", {}, name));
  const label = element("div", { className: "label" }, title, value, detail);
  const box = element("div", { className: "channel" }, label, chart);
  return { box, chart, value, detail, changes: [], segments: [] };
}

function remark(channel, changes, span) {
  if (channel.stale) return ["silent", "silent"];
  if (channel.warming_up) return ["warming", "warming up"];
  if (changes.some((change) => change.status === "provisional")) return ["changing", "changing?"];
  if (channel.watch !== "level") return ["", `watching its ${channel.watch}`];
  return ["plain", `level ${number(channel.level, span)}`];
}

function timeAxis(colours) {
  return { space: 76, ticks: { show: false }, grid: { stroke: colours.line, width: 1 } };
}

function valueRange(_, least, most) {
  if (least == null) return [0, 1];
  const isFlat = most - least <= 1e-9 * Math.abs(most);
  const margin = isFlat ? Math.abs(most) / 10 || 1 : (most - least) / 10;
  return [least - margin, most + margin];
}

function axisNumber(value, step) {
  const text = number(value, 100 * step);
  if (text.length <= 8) return text;
  const isLarge = Math.abs(value) >= 1e6 && Math.abs(value) < 1e12;
  const compact = { notation: "compact", maximumSignificantDigits: 5 };
  return isLarge ? value.toLocaleString("en", compact) : value.toPrecision(2);
}

// Draws the levels and the changes over a channel's readings.
function annotate(plot, { segments, changes }, colours, marked) {
  const { ctx: pen, bbox: box, data: [times] } = plot;
  const x = (time) => plot.valToPos(time, "x", true);
  const pixel = uPlot.pxRatio;
  pen.save();
  pen.beginPath();
  pen.rect(box.left, 0, box.width + 5 * pixel, pen.canvas.height);
  pen.clip();
  for (const change of changes) {
    const isOpen = change.status === "provisional";
    const at = Math.round(x(change.time)) + 0.5;
    pen.strokeStyle = pen.fillStyle = isOpen ? colours.provisional : colours.confirmed;
    pen.lineWidth = pixel * (change.id === marked ? 3 : isOpen ? 1.5 : 1);
    pen.globalAlpha = isOpen || change.id === marked ? 1 : 0.55;
    pen.setLineDash(isOpen ? [4 * pixel, 3 * pixel] : []);
    pen.beginPath();
    pen.moveTo(at, box.top);
    pen.lineTo(at, box.top + box.height);
    pen.stroke();
    pen.globalAlpha = 1;
    if (isOpen) continue;
    pen.beginPath();
    for (const [right, down] of [[-3.5, -2], [3.5, -2], [0, 4]]) {
      pen.lineTo(at + right * pixel, box.top + down * pixel);
    }
    pen.fill();
  }
  pen.setLineDash([]);
  pen.strokeStyle = colours.level;
  pen.lineWidth = 1.75 * pixel;
  pen.beginPath();
  for (const { start, end, level } of segments) {
    const y = plot.valToPos(level, "y", true);
    pen.moveTo(x(times[start]), y);
    pen.lineTo(x(times[end] ?? times.at(-1)), y);
  }
  pen.stroke();
  pen.restore();
}
