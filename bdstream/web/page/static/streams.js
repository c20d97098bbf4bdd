// Choosing a stream, and what to do when there is none.

import { byId, element, fill, say } from "./dom.js";
import { STATES, ago, count } from "./words.js";

const inAddress = (key) => new URLSearchParams(location.hash.slice(1)).get(key);

export const linkTo = (stream, incident) =>
  `#${new URLSearchParams({ stream, ...(incident && { incident }) })}`;
export const chosenStream = () => inAddress("stream");
export const chosenIncident = () => inAddress("incident") ?? "";

export function setUpPicker(refresh) {
  const picker = byId("picker");
  picker.ontoggle = () => {
    if (!picker.open) return;
    byId("find-stream").select();
    refresh();
  };
  byId("find-stream").oninput = refresh;
  picker.onkeydown = ({ key, target }) => {
    if (key === "Escape") picker.open = false;
    if (key === "Enter" && target.id === "find-stream") picker.querySelector("a")?.click();
  };
  document.addEventListener("click", ({ target }) => {
    if (!picker.contains(target) || target.closest("a")) picker.open = false;
  });
}

export function showStreams({ streams, matching, daemon }) {
  const chosen = chosenStream();
  fill(byId("streams"), [chosen, streams.map(({ name }) => name)], () =>
    streams.map(({ name }) =>
      element(
        "a",
        { href: linkTo(name), name, ariaCurrent: String(name === chosen) },
        element("bdi", {}, name),
        element("span"),
        element("span", { className: "note" }),
      ),
    ),
  );
  streams.forEach((stream, place) => {
    const [, state, note] = byId("streams").children[place].children;
    const change = stream.last_change
      ? `changed ${ago(daemon.now - stream.last_change)}`
      : "no changes";
    const heard = `last reading ${ago(daemon.now - stream.last_reading)}`;
    showState(state, stream.state);
    say(note, stream.state === "idle" ? heard : `${count(stream.channels, "channel")}, ${change}`);
  });
  const more = `The first ${streams.length} of ${count(matching, "stream")}. Type to find others.`;
  const note = matching > streams.length ? more : "";
  say(byId("streams-note"), matching ? note : "No stream has such a name.");
}

export function showState(target, state) {
  target.className = `state ${state}`;
  say(target, STATES[state] ?? "");
}

export function showEmpty({ endpoint, messages, rejected }) {
  byId("examples").hidden = !endpoint;
  for (const place of document.querySelectorAll(".endpoint")) say(place, endpoint ?? "");
  const reasons = Object.entries(rejected).map(([reason, total]) => `${reason} (${total})`);
  const advice = `Some input was rejected: ${reasons.join(", ")}. The daemon's log has examples.`;
  say(byId("rejected"), reasons.length ? advice : "");
  const inputs = Object.entries(messages);
  byId("inputs-part").hidden = !inputs.length;
  fill(byId("inputs"), inputs, () =>
    inputs.map(([name, total]) =>
      element("li", {}, element("code", {}, name), `: ${count(total, "message")} so far`),
    ),
  );
}
