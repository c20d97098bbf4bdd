// What is wrong now, and what was lately, in all streams. And what a person can say of it.

import { byId, element, fill, say } from "./dom.js";
import { linkTo } from "./streams.js";
import { count, duration, moment, number } from "./words.js";

const LISTED_CLOSED = 3;
const MUTES = { "1 hour": 3600, "1 day": 86400, "1 week": 7 * 86400, "2 weeks": 14 * 86400 };

let showsAll = false;
let refresh = () => {};

export function setUpIncidents(onChange) {
  refresh = onChange;
  byId("more-incidents").onclick = () => {
    showsAll = !showsAll;
    refresh();
  };
}

export function showIncidents({ open, closed, open_count: total }, chosen) {
  const listed = [...open, ...closed.slice(0, showsAll ? undefined : LISTED_CLOSED)];
  const verdict = open.length ? `${count(Math.max(total, open.length), "incident")} open` : "";
  say(byId("verdict"), verdict || "Nothing is wrong now");
  byId("verdict").className = `state ${open.length ? "silent" : "live"}`;
  const more = showsAll ? "Fewer" : `${closed.length - LISTED_CLOSED} earlier`;
  say(byId("more-incidents"), closed.length > LISTED_CLOSED ? more : "");
  fill(byId("incident-list"), [listed, chosen], () => listed.map((one) => item(one, chosen)));
}

// What the chosen stream allows for, what it is still learning, and what of it is muted.
export function showWatching(stream, { causes, holidays, learning, mutes, is_on: isOn }) {
  const context = [];
  if (causes.length) context.push(`Causes: ${causes.join(", ")}.`);
  if (holidays) context.push(`Public holidays: ${holidays}.`);
  say(byId("causes"), isOn ? context.join(" ") : "");
  const parts = learning.map(({ what, until }) => `${what} until ${moment(until)}`);
  const note = parts.length ? `Still learning ${parts.join(", ")}. "bdstream learn" is quicker.` : "";
  say(byId("learning"), isOn ? note : "Incidents are switched off for this stream.");
  fill(byId("mutes"), [stream, mutes, isOn], () => [
    ...mutes.map(({ channel, until }) =>
      element(
        "span",
        { className: "muted" },
        element("bdi", {}, `${channel ?? stream} is muted until ${moment(until)} `),
        button("Unmute", `unmute ${channel}`, () => post("mute", { stream, channel, seconds: 0 })),
      ),
    ),
    ...(isOn ? [muteMenu("Mute this stream", "mute", stream, [null])] : []),
  ]);
}

function item(incident, chosen) {
  const { id, stream, channels, status, outcome, time, end_time: end, text } = incident;
  const when = end ? `${moment(time)}, for ${duration(end - time)}` : `since ${moment(time)}`;
  const link = element(
    "a",
    { href: linkTo(stream, id), name: id, ariaCurrent: String(id === chosen) },
    element("bdi", { className: "words", dir: "ltr" }, text),
    element("span", { className: "note" }, element("bdi", {}, stream), ` · ${outcome ?? "open"} · ${when}`),
  );
  const excess = excessInWords(incident);
  if (excess) link.append(element("bdi", { className: "note excess", dir: "ltr" }, excess));
  const actions = element("div", { className: "actions" });
  if (status === "open")
    actions.append(
      button("This is normal", `accept ${id}`, () => post(`incidents/${id}/accept`, {})),
      muteMenu("Mute", `mute ${id}`, stream, channels),
    );
  return element("li", { className: `incident ${outcome ?? "open"}` }, link, actions);
}

function excessInWords({ excess, excess_units: units }) {
  const parts = Object.entries(excess).map(([name, amount]) => {
    const side = amount < 0 ? "less" : "more";
    return `${name}: ${number(Math.abs(amount))} ${units[name]} ${side} than expected`;
  });
  return parts.join(" · ");
}

const button = (label, name, onclick) => element("button", { type: "button", name, onclick }, label);

function muteMenu(label, name, stream, channels) {
  const choices = Object.entries(MUTES).map(([text, value]) => element("option", { value }, text));
  const menu = element("select", { name, ariaLabel: label }, element("option", { value: "" }, label));
  menu.append(...choices);
  menu.onchange = async () => {
    const seconds = Number(menu.value);
    menu.value = "";
    for (const channel of channels) await post("mute", { stream, channel, seconds });
  };
  return menu;
}

async function post(route, body) {
  const headers = { "Content-Type": "application/json" };
  const url = new URL(`api/${route}`, location.origin + location.pathname);
  let problem = "";
  try {
    const response = await fetch(url, { method: "POST", headers, body: JSON.stringify(body) });
    if (!response.ok) problem = (await response.json()).error;
  } catch {
    problem = "the daemon does not answer";
  }
  say(byId("refusal"), problem && `That was not done: ${problem}.`);
  refresh();
}
