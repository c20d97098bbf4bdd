// A chart for each channel, all on one time axis.

import { breakable, byId, element, say } from "./dom.js";
import { annotate, placesOf, timeAxis, valueLabels, valueRange } from "./drawing.js";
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
    this.#latest = { times, channels, firstRow, changes, ...placesOf(times, firstRow) };
    if (this.#zoom) return;
    this.#seen = this.#latest;
    this.#draw();
  }

  clear() {
    this.show({ times: [], channels: [], firstRow: 0 }, []);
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
    const { places, firstRow } = this.#latest;
    const row = change.index - firstRow;
    if (row < 0 || row >= places.length) return;
    this.#seen = this.#latest;
    this.#zoomTo([places[Math.max(0, row - 40)], places[row + 40] ?? places.at(-1)]);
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
    const { places } = this.#seen;
    const [first, last] = this.#zoom ?? [places[0] ?? 0, places.at(-1) ?? 0];
    return last > first ? [first, last] : [first - 1, first + 1];
  }

  #draw() {
    if (!this.#seen || !byId("charts").clientWidth) return;
    const { places, isByRow, channels, firstRow, changes } = this.#seen;
    const names = channels.map((channel) => channel.name);
    byId("charts").className = names.length > 8 ? "dense" : names.length > 2 ? "" : "tall";
    byId("time-axis").hidden = !places.length || !names.length;
    const layout = JSON.stringify([names, isByRow, byId("charts").clientWidth]);
    if (layout !== this.#layout) this.#build(names);
    this.#layout = layout;
    for (const channel of channels) {
      const row = this.#rows.get(channel.name);
      const values = channel.values.map((v) => v && Math.max(-LARGEST, Math.min(v, LARGEST)));
      Object.assign(row, { channel, isByRow });
      row.changes = changes.filter((c) => c.index >= firstRow && c.channels.includes(channel.name));
      const hasLevels = channel.watch === "level" && !channel.warming_up;
      row.segments = hasLevels ? segments(values, firstRow, row.changes) : [];
      row.plot.setData([places, values]);
      this.#label(row);
    }
    this.#axis.setData([places, places.map(() => null)]);
  }

  #label({ channel, plot, value, detail, changes }) {
    const pointed = plot.cursor.left >= 0 ? plot.cursor.idx : null;
    const { min, max } = plot.scales.y;
    const shown = pointed == null ? channel.value : channel.values[pointed];
    say(value, number(shown, max - min));
    const [kind, text] = remark(channel, changes, max - min);
    detail.className = `detail ${kind}`;
    say(detail, text);
    value.classList.toggle("long", value.textContent.length > 9);
    const { times, isByRow } = this.#seen;
    const time = times[pointed];
    const usual = isByRow ? "spaced by row" : day(this.#span()[1]);
    byId("pointed").textContent = time === undefined ? usual : `${day(time)}, ${clock(time)}`;
  }

  #timeLabels(splits, step) {
    const { times, firstRow, isByRow } = this.#seen;
    if (!isByRow) return splits.map((time) => tick(time, step));
    return splits.map((row) => (row - firstRow in times ? clock(times[row - firstRow]) : ""));
  }

  #build(names) {
    for (const { plot } of this.#rows.values()) plot.destroy();
    this.#axis?.destroy();
    this.#rows = new Map(names.map((name) => [name, newRow(name)]));
    byId("charts").replaceChildren(...[...this.#rows.values()].map((row) => row.box));
    byId("signals").style.setProperty("--letters", Math.max(0, ...names.map((n) => n.length)));
    const { clientWidth: width = 0, clientHeight: height = 0 } =
      this.#rows.get(names[0])?.chart ?? {};
    const colours = Object.fromEntries(
      ["signal", "level", "confirmed", "provisional", "line", "faint"].map((n) => [n, colour(n)]),
    );
    for (const row of this.#rows.values()) {
      row.plot = new uPlot(this.#options(row, width, height, colours), [[], []], row.chart);
    }
    // A label at the very end would be cut off.
    const labels = (plot, splits, _, __, step) =>
      this.#timeLabels(splits, step).map((text, n) =>
        plot.valToPos(splits[n], "x") + AXIS_WIDTH + 3.5 * text.length > width ? "" : text,
      );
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
    const scales = {
      x: { time: !this.#seen.isByRow, range: () => this.#span() },
      y: { range: valueRange },
    };
    return { width, height, scales, legend: { show: false } };
  }

  #options(row, width, height, colours) {
    const isDense = height < 60;
    return {
      ...this.#shared(width, height),
      padding: [isDense ? 5 : 8, 10, isDense ? 5 : 8, 0],
      cursor: {
        y: false,
        sync: { key: "time" },
        drag: { setScale: false, dist: 8 },
        bind: { dblclick: () => null },
      },
      series: [
        {},
        {
          stroke: colours.signal,
          width: 1.25,
          spanGaps: true,
          points: { size: 4, fill: colours.signal },
        },
      ],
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
          values: (_, splits, __, ___, step) => valueLabels(splits, step),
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
  const title = element("h3", { title: name }, element("bdi", {}, ...breakable(name)));
  const label = element("div", { className: "label" }, title, value, detail);
  const box = element("div", { className: "channel" }, label, chart);
  return { box, chart, value, detail, changes: [], segments: [] };
}

function remark(channel, changes, span) {
  if (channel.stale) return ["silent", "silent"];
  if (channel.warming_up) return ["warming", `warming up, ${channel.readings}/${channel.needed}`];
  if (changes.some((change) => change.status === "provisional")) return ["changing", "changing?"];
  if (channel.watch !== "level") return ["", `watching its ${channel.watch}`];
  return ["plain", `level ${number(channel.level, span)}`];
}
