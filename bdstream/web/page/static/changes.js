// The list of changes, newest first.

import { byId, element, fill, say } from "./dom.js";
import { clock, day, duration, percent, zone } from "./words.js";

const MOST_LISTED = 100;

// With `names`, only those channels' changes are listed.
export function showChanges(changes, names, history, charts) {
  const wanted = changes.filter((c) => !names || c.channels.some((name) => names.has(name)));
  const listed = wanted.slice(-MOST_LISTED).reverse();
  const isCharted = (change) => history.times.length > 0 && change.index >= history.firstRow;
  say(byId("zone"), `times in ${zone}`);
  say(byId("changes-note"), listed.length ? "" : "No changes so far.");
  fill(byId("change-list"), [listed, listed.map(isCharted)], () =>
    listed.flatMap((change, place) => {
      const opensDay = place === 0 || day(change.time) !== day(listed[place - 1].time);
      const heading = opensDay ? [element("li", { className: "day" }, day(change.time))] : [];
      return [...heading, item(change, isCharted(change), charts)];
    }),
  );
}

function item(change, isCharted, charts) {
  const time = element("time", { dateTime: new Date(1000 * change.time).toISOString() });
  time.append(`at ${clock(change.time)}`);
  const button = element(
    "button",
    {
      type: "button",
      name: change.id,
      disabled: !isCharted,
      title: isCharted ? "Zoom in on this change" : "Older than the charts",
      onclick: () => charts.visit(change),
      onpointerenter: () => charts.mark(change),
      onpointerleave: () => charts.mark(null),
    },
    element(
      "span",
      { className: "words" },
      element("bdi", { dir: "ltr" }, change.words),
      " ",
      time,
    ),
    element("span", { className: "note" }, verdict(change)),
  );
  return element("li", { className: `change ${change.status}` }, button);
}

function verdict({ status, probability, time, detected }) {
  if (status === "provisional") return `provisional, ${percent(probability)} likely`;
  return `${status} ${duration(detected - time)} later`;
}
