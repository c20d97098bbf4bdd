// Which channels change together: pair by pair, and as whole sets.

import { byId, element, fill, say } from "./dom.js";
import { count, percent } from "./words.js";

// With more channels than this, a cell has a colour but no room for a number.
const MOST_NUMBERED = 10;
const MOST_NAMED = 5;

export function showDependencies(learned, channelCount) {
  byId("dependencies").hidden = byId("together").hidden = !learned || channelCount < 2;
  if (!learned) return;
  const { names, rows, sets, changes } = learned;
  const isDense = names.length > MOST_NUMBERED;
  const waiting = "Nothing learned yet. A change counts a while after it is confirmed.";
  const reading = "When a row's channel changes, the chance that a column's does too.";
  const shading = isDense ? " A stronger colour is likelier." : "";
  say(byId("matrix-note"), rows.length ? reading + shading : waiting);
  const shares = `Each set's share of changes, with its 90% range. From ${count(changes, "change")}.`;
  say(byId("sets-note"), sets.length ? shares : waiting);

  const longest = Math.max(...names.map((name) => name.length));
  const isUpright =
    isDense || 7.5 * longest * (names.length + 1) > byId("dependencies").clientWidth - 50;
  byId("matrix").className = `${isDense ? "dense" : ""} ${isUpright ? "upright" : ""}`;
  byId("stream").classList.toggle("many", isDense);
  fill(byId("matrix"), [names, rows], () => (rows.length ? matrix(names, rows, isDense) : []));
  fill(byId("sets"), sets, () => sets.map(set));
}

function matrix(names, rows, isDense) {
  const heading = (name, scope) =>
    element("th", { scope, title: name }, element("span", {}, element("bdi", {}, name)));
  const seen = element(
    "th",
    { scope: "col", className: "seen", title: "Changes counted. Older ones count for less." },
    "from",
  );
  const columns = names.map((name) => heading(name, "col"));
  const lines = rows.map((row) =>
    element(
      "tr",
      {},
      heading(row.given, "row"),
      ...names.map((name, column) => cell(row, name, row.chances[column], isDense)),
      element("td", { className: "seen", title: count(row.changes, "change") }, `${row.changes}`),
    ),
  );
  const top = element("tr", {}, element("td"), ...columns, seen);
  return [element("thead", {}, top), element("tbody", {}, ...lines)];
}

function cell({ given, changes }, name, chance, isDense) {
  if (name === given) return element("td", { className: "itself" });
  const title =
    `When ${given} changes, so does ${name}: ` +
    `${percent(chance)}, from ${count(changes, "change")}`;
  const className = chance > 0.6 ? "chance strong" : "chance";
  const made = element("td", { className, title }, isDense ? "" : percent(chance));
  made.style.setProperty("--chance", percent(chance));
  return made;
}

function set({ channels, probability, low, high }) {
  const isLong = channels.length > MOST_NAMED;
  const named = isLong ? channels.slice(0, MOST_NAMED - 1) : channels;
  const rest = isLong ? ` + ${channels.length - named.length} more` : "";
  const text = channels.length === 1 ? `${channels[0]} alone` : named.join(" + ") + rest;
  const bar = element("span", { className: "bar", title: `${percent(low)} to ${percent(high)}` });
  for (const [name, share] of Object.entries({ probability, low, high })) {
    bar.style.setProperty(`--${name}`, `${100 * share}%`);
  }
  const label = element("span", { title: channels.join(" + ") }, text);
  return element("li", {}, label, element("b", {}, percent(probability)), bar);
}
