// Asks the daemon once a second, and hands its answers to the parts of the page.

import { showChanges } from "./changes.js";
import { Charts } from "./charts.js";
import { showDependencies } from "./dependencies.js";
import { byId, say } from "./dom.js";
import { History } from "./history.js";
import { setUpIncidents, showIncidents, showWatching } from "./incidents.js";
import { Past } from "./past.js";
import {
  chosenIncident,
  chosenStream,
  linkTo,
  setUpPicker,
  showEmpty,
  showState,
  showStreams,
} from "./streams.js";
import { ago, clock, count, duration } from "./words.js";

const USUAL_PAUSE = 1000;
const SHORT_PAUSE = 200;
const PATIENCE = 10_000;
const MOST_WITHOUT_SEARCH = 8;

class Unanswered extends Error {}

const charts = new Charts();
const past = new Past(refresh);
let seen = new History();
let daemonSeen = null;
let round = new AbortController();
let timer;

async function ask(route, query, signal) {
  // Not a relative address: fetch refuses one if the page's own holds a password.
  const url = new URL(
    `page/${route}?${new URLSearchParams(query)}`,
    location.origin + location.pathname,
  );
  let response;
  try {
    response = await fetch(url, {
      signal: AbortSignal.any([signal, AbortSignal.timeout(PATIENCE)]),
    });
    if (response.ok) return await response.json();
  } catch {
    throw new Unanswered("The daemon does not answer.");
  }
  if (response.status === 401)
    throw new Unanswered("The daemon refuses the token: reload the page.");
  throw new Unanswered(`The daemon answers with status ${response.status}.`);
}

// Starts a new round of questions at once, and drops the answers to any earlier one.
async function refresh() {
  clearTimeout(timer);
  round.abort();
  const { signal } = (round = new AbortController());
  if (document.hidden) return;
  let pause = USUAL_PAUSE;
  try {
    if (await update(signal)) pause = SHORT_PAUSE;
    document.body.classList.remove("offline");
  } catch (error) {
    if (!(error instanceof Unanswered)) throw error;
    if (signal.aborted) return;
    const since = daemonSeen ? ` This is how things stood at ${clock(daemonSeen.now)}.` : "";
    say(byId("trouble"), `${error.message}${since} Trying again.`);
    showState(byId("state"), null);
    document.body.classList.add("offline");
  } finally {
    if (!signal.aborted) timer = setTimeout(refresh, pause);
  }
}

// Returns whether more is on its way.
async function update(signal) {
  if (chosenStream() === null || byId("picker").open) {
    const find = byId("picker").open ? byId("find-stream").value : "";
    const list = await ask("streams", { find }, signal);
    showStreams(list);
    if (chosenStream() === null && !list.streams.length) {
      showDaemon(list.daemon);
      showNoStream(null, list);
      return false;
    }
    if (chosenStream() === null) history.replaceState(null, "", linkTo(list.streams[0].name));
  }
  const [name, asked, find] = [chosenStream(), seen.query, byId("find-channel").value.trim()];
  const answer = await ask("stream", { name, find, ...asked }, signal);
  if (showDaemon(answer.daemon)) return true;
  if (!answer.stream) {
    showNoStream(name, await ask("streams", {}, signal));
    return false;
  }
  seen.take(answer, asked);
  showStream(answer, find);
  const news = await ask("incidents", { name, incident: chosenIncident(), ...past.query }, signal);
  byId("news").hidden = false;
  showIncidents(news.incidents, chosenIncident());
  if (news.past) past.show(news.past, news.chosen);
  if (news.watching) showWatching(name, news.watching);
  return !answer.window && answer.stream.state !== "idle";
}

// Returns whether the daemon has been restarted.
function showDaemon(daemon) {
  const before = daemonSeen ?? daemon;
  daemonSeen = daemon;
  if (daemon.version !== before.version) location.reload();
  say(byId("version"), `bdstream ${daemon.version}`);
  const notReady = daemon.not_ready ? `The daemon is not ready: ${daemon.not_ready}.` : "";
  say(byId("trouble"), daemon.problem ? `The daemon is unhealthy: ${daemon.problem}.` : notReady);
  if (daemon.started !== before.started) forget();
  return daemon.started !== before.started;
}

function showNoStream(name, list) {
  showTitle(list.total ? name : null);
  byId("stream").hidden = byId("news").hidden = true;
  byId("empty").hidden = list.total > 0;
  showState(byId("state"), null);
  say(byId("facts"), "");
  say(byId("notice"), list.total ? "No stream has this name. Choose another above." : "");
  showEmpty(list);
}

function showTitle(name) {
  byId("picker").hidden = name === null;
  byId("stream-name").textContent = name;
  document.title = name === null ? "bdstream" : `${name} · bdstream`;
}

function showStream({ stream, window, daemon }, find) {
  const [silence, isIdle] = [daemon.now - stream.last_reading, stream.state === "idle"];
  showTitle(stream.name);
  byId("empty").hidden = true;
  byId("stream").hidden = false;
  byId("stream").classList.toggle("idle", isIdle);
  showState(byId("state"), stream.state);
  const facts = isIdle ? [] : [count(stream.channels, "channel"), count(stream.rows, "row")];
  if (stream.lost) facts.push(`${count(stream.lost, "message")} lost`);
  say(byId("facts"), [...facts, `last reading ${ago(silence)}`].join(" · "));
  say(byId("notice"), notice(stream, silence));
  byId("find-channel").hidden = stream.channels <= MOST_WITHOUT_SEARCH && !find;
  say(byId("channels-note"), channelsNote(window, find));

  const { changes } = seen;
  const found = find ? new Set(seen.channels.map(({ name }) => name)) : null;
  if (window || isIdle) showDependencies(window?.dependencies, stream.channels);
  showChanges(changes, found, seen, charts);
  charts.show(seen, changes);
}

function notice({ state, stale }, silence) {
  if (state === "warming") return "Warming up: there are too few readings for detection so far.";
  if (state === "silent") return `No reading for ${duration(silence)}. Check the sender.`;
  if (state === "idle")
    return "This stream is idle, and has left memory. Its next reading wakes it.";
  return stale ? `${count(stale, "channel")} ${stale === 1 ? "has" : "have"} gone silent.` : "";
}

function channelsNote(window, find) {
  if (!window) return seen.times.length ? "" : "Loading…";
  if (find && !window.matching) return "No channel has such a name.";
  if (window.matching === window.channels.length) return "";
  return `The first ${window.channels.length} of ${count(window.matching, "channel")}. Find others by name.`;
}

function forget() {
  seen = new History();
  charts.clear();
  showDependencies(null, 0);
}

setUpPicker(refresh);
setUpIncidents(refresh);
byId("find-channel").oninput = () => {
  seen.forgetRows();
  charts.resume();
  refresh();
};
addEventListener("hashchange", () => {
  byId("find-channel").value = "";
  past.forget();
  if (chosenIncident()) byId("past").scrollIntoView({ block: "nearest" });
  forget();
  refresh();
});
document.addEventListener("visibilitychange", refresh);
refresh();
