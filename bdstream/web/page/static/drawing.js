// What goes on one chart's canvas besides the readings: its axes, levels and changes.

import { number } from "./words.js";

// Where rows go along a chart: at their times, unless outages or bursts would leave them no room.
export function placesOf(times, firstRow) {
  const span = times.at(-1) - times[0];
  const steps = times.slice(1).map((time, row) => time - times[row]);
  const gaps = steps.filter((step) => step > (20 * span) / steps.length);
  const isByRow = steps.length > 1 && (span < 0.05 || 2 * gaps.reduce((a, b) => a + b, 0) > span);
  return { isByRow, places: isByRow ? times.map((_, row) => firstRow + row) : times };
}

export function timeAxis(colours) {
  return { space: 66, ticks: { show: false }, grid: { stroke: colours.line, width: 1 } };
}

export function valueRange(_, least, most) {
  if (least == null) return [0, 1];
  const isFlat = most - least <= 1e-9 * Math.abs(most);
  const margin = isFlat ? Math.abs(most) / 10 || 1 : (most - least) / 10;
  return [least - margin, most + margin];
}

// The labels of a value axis. Where they are too long, their common beginning is left out.
export function valueLabels(values, step) {
  const full = values.map((value) => number(value, 100 * step));
  const compact = { notation: "compact", maximumSignificantDigits: 5 };
  const short = values.map((value) => value.toLocaleString("en", compact));
  const fits = (texts) =>
    texts.every((text) => text.length <= 7) && new Set(texts).size === texts.length;
  if (fits(full)) return full;
  if (fits(short)) return short;
  const decimals = Math.max(...full.map((text) => text.split(".")[1]?.length ?? 0));
  if (decimals > 8 || full.some((text) => text.includes("e"))) return full;
  return values.map((value) => `…${value.toFixed(decimals).slice(-5)}`);
}

// Draws the levels and the changes over a channel's readings.
export function annotate(plot, { segments, changes, isByRow }, colours, marked) {
  const {
    ctx: pen,
    bbox: box,
    data: [places],
  } = plot;
  const x = (place) => plot.valToPos(place, "x", true);
  const pixel = uPlot.pxRatio;
  pen.save();
  pen.beginPath();
  pen.rect(box.left, 0, box.width + 5 * pixel, pen.canvas.height);
  pen.clip();
  for (const change of changes) {
    const isOpen = change.status === "provisional";
    const at = Math.round(x(isByRow ? change.index : change.time)) + 0.5;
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
    for (const [right, down] of [
      [-3.5, -2],
      [3.5, -2],
      [0, 4],
    ]) {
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
    pen.moveTo(x(places[start]), y);
    pen.lineTo(x(places[end]), y);
  }
  pen.stroke();
  pen.restore();
}
