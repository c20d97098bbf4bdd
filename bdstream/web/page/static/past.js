// One channel over hours or months: its readings, what was usual and expected, and its incidents.

import { byId, element, fill, say } from "./dom.js";
import { valueLabels, valueRange } from "./drawing.js";
import { duration, moment, number, tick } from "./words.js";

const DAY = 86400;
const RANGES = { Hour: 3600, Day: DAY, Week: 7 * DAY, Month: 31 * DAY, Year: 365 * DAY };
const FONT = "11px system-ui, sans-serif";
const HEIGHT = 220;

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export class Past {
  #plot = null;
  #shown = null;
  #channel = "";
  // Seconds up to the newest reading. Without them, it is the days around the chosen incident.
  #range = null;
  #refresh;

  constructor(refresh) {
    this.#refresh = refresh;
    byId("past-channel").onchange = ({ target }) => {
      this.#channel = target.value;
      refresh();
    };
    const redraw = () => this.#shown && this.#draw(true);
    new ResizeObserver(() => requestAnimationFrame(redraw)).observe(byId("past"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  }

  forget() {
    this.#channel = "";
    this.#range = null;
  }

  get query() {
    return { channel: this.#channel, ...(this.#range && { range: this.#range }) };
  }

  show(past, incident) {
    byId("past").hidden = !past.channel;
    if (!past.channel) return;
    const menu = byId("past-channel");
    const label = (name) => (past.causes.includes(name) ? `${name} (cause)` : name);
    fill(menu, [past.channels, past.causes], () =>
      past.channels.map((value) => element("option", { value }, label(value))),
    );
    if (document.activeElement !== menu) menu.value = past.channel;
    const ranges = Object.entries({ ...(incident && { Incident: null }), ...RANGES });
    const chosen = this.#range ?? (incident ? null : DAY);
    fill(byId("ranges"), [ranges, chosen], () =>
      ranges.map(([name, seconds]) => {
        const onclick = () => {
          this.#range = seconds;
          this.#refresh();
        };
        const ariaPressed = String(seconds === chosen);
        return element("button", { type: "button", name, onclick, ariaPressed }, name);
      }),
    );
    say(byId("past-words"), incident?.text ?? "");
    this.#shown = past;
    this.#draw(false);
  }

  #draw(anew) {
    const width = byId("past-chart").clientWidth;
    if (!width) return;
    if (!this.#plot || anew) {
      this.#plot?.destroy();
      this.#plot = new uPlot(this.#options(width), [[]], byId("past-chart"));
    }
    // The band goes first, so that the readings are drawn over it.
    const [times, low, mean, high, usualLow, usualHigh, expected] = this.#shown.columns;
    this.#plot.setData([times, usualHigh, usualLow, high, low, expected, mean]);
    this.#tell(this.#plot);
  }

  #tell({ cursor: { idx } }) {
    const { columns, step, unit } = this.#shown;
    const [time, ...values] = columns.map((column) => column[idx]);
    const [low, mean, high, usualLow, usualHigh, expected] = values.map((value) => number(value));
    const seen = `${moment(time ?? 0)}: mean ${mean} ${unit}, from ${low} to ${high}`;
    const plain = `Lowest, mean and highest of each ${duration(step)}${unit && `, in ${unit}`}.`;
    const usual = `expected ${expected}, usual ${usualLow} to ${usualHigh}`;
    const pointed = values[1] == null ? plain : `${seen}; ${usual}`;
    say(byId("past-note"), columns[0].length ? pointed : "No readings are kept for this time.");
  }

  #options(width) {
    const axis = {
      stroke: colour("faint"),
      font: FONT,
      ticks: { show: false },
      grid: { stroke: colour("line"), width: 1 },
    };
    const edge = { stroke: "transparent", points: { show: false } };
    const mean = { stroke: colour("level"), width: 1.25, points: { size: 3 } };
    const expected = { stroke: colour("expected"), width: 1, points: { show: false } };
    return {
      width,
      height: HEIGHT,
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false } },
      scales: { x: { range: () => [this.#shown.start, this.#shown.stop] }, y: { range: valueRange } },
      axes: [
        { ...axis, space: 70, size: 28, values: (_, at, __, ___, step) => at.map((t) => tick(t, step)) },
        { ...axis, size: 54, values: (_, at, __, ___, step) => valueLabels(at, step) },
      ],
      series: [{}, edge, edge, edge, edge, expected, mean],
      bands: [
        { series: [1, 2], fill: colour("usual") },
        { series: [3, 4], fill: `${colour("signal")}aa` },
      ],
      hooks: { draw: [(plot) => this.#shade(plot)], setCursor: [(plot) => this.#tell(plot)] },
    };
  }

  #shade(plot) {
    const { ctx: pen, bbox: box } = plot;
    const { start, stop, shaded } = this.#shown;
    pen.save();
    pen.strokeStyle = colour("bad");
    pen.fillStyle = `${colour("bad")}2e`;
    pen.lineWidth = uPlot.pxRatio;
    for (const [began, ended] of shaded) {
      const ends = [Math.max(began, start), Math.min(ended ?? stop, stop)];
      const [left, right] = ends.map((time) => plot.valToPos(time, "x", true));
      const place = [left, box.top, Math.max(right - left, 2 * uPlot.pxRatio), box.height];
      pen.fillRect(...place);
      pen.strokeRect(...place);
    }
    pen.restore();
  }
}
