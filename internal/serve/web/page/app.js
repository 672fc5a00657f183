// Keeps the page's data fresh, and says so when it cannot.

import { byId, clock, count, dateTime, el, fill, setText } from "./dom.js";
import { failoverCard, trialRow } from "./failovers.js";
import { agentRows, eventRow, proxyRow } from "./group.js";
import { findings, masterCard, select, trouble } from "./masters.js";

const pollMS = 1000;
const timeoutMS = 4000;
const staleMS = 8000;
const masterPage = 20;
const failoverPage = 10;
const failoversSearched = 500;
const eventsKept = 1000;
const eventsShown = 100;

let status = null;
let statusAt = 0;
let failure = "";
let failovers = [];
let historyKey = "";
let events = [];
let mastersShown = masterPage;
let failoversShown = failoverPage;
let wake = () => {};

const words = () => byId("filter").value.toLowerCase().split(/\s+/).filter(Boolean);
const matches = (text) => words().every((word) => text.toLowerCase().includes(word));

// The base leaves out any user and password in the page's address, which fetch refuses.
const url = (path) => new URL(path, location.origin + location.pathname);

async function get(path) {
  let response;
  try {
    response = await fetch(url(path), { signal: AbortSignal.timeout(timeoutMS) });
  } catch {
    throw new Error("the agent does not answer");
  }
  if (!response.ok) throw new Error(`the agent answers ${response.status}, ${(await response.text()).trim().slice(0, 200)}`);
  return response.json();
}

async function refreshHistory() {
  const name = status.masters.find((m) => m.name === byId("filter").value.trim())?.name ?? "";
  const query = new URLSearchParams({ name, limit: failoversShown + (words().length ? failoversSearched : 1) });
  const key = `${status.agent.id} ${status.raft.applied_index} ${query}`;
  if (key === historyKey) return;
  try {
    failovers = (await get(`v1/history?${query}`)).failovers;
    historyKey = key;
    renderFailovers();
  } catch (error) {
    fill(byId("failovers"), [el("p", "card empty", `The history cannot be shown: ${error.message}.`)]);
  }
}

async function poll() {
  for (;;) {
    const woken = new Promise((resolve) => { wake = resolve; });
    const began = Date.now();
    try {
      status = await get("v1/status");
      [statusAt, failure] = [Date.now(), ""];
      renderStatus();
      await refreshHistory();
    } catch (error) {
      failure = error.message;
    }
    renderFreshness();
    // A long document is fetched less often, so that an open page is no load on its agent.
    await sleep(Math.min(timeoutMS / 2, Math.max(100, 5 * (Date.now() - began))));
    await Promise.race([woken, sleep(pollMS)]);
  }
}

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

let stream = { text: "connecting", live: false };

function showStream(text, live) {
  stream = { text, live };
  renderFreshness();
  renderEvents();
}

// An EventSource does not tell why it failed, so the same request is made once more for its status.
async function explainStream() {
  const response = await fetch(url("v1/events"), { method: "HEAD", signal: AbortSignal.timeout(timeoutMS) }).catch(() => null);
  const denied = response?.status === 401 || response?.status === 403;
  showStream(denied ? "denied: this user needs +psubscribe and allchannels" : "stale: not connected; trying again", false);
}

function listen() {
  const source = new EventSource(url("v1/events"));
  let before = new Set();
  let drawing = false;
  const add = (event) => {
    events.push(event);
    if (events.length > 2 * eventsKept) events = events.slice(-eventsKept);
    wake();
    if (drawing) return;
    drawing = true;
    setTimeout(() => { drawing = false; renderEvents(); }, 100);
  };
  source.onopen = () => {
    before = new Set(events.map((event) => event.text)); // a new stream repeats the latest events
    showStream("live", true);
  };
  source.onmessage = ({ data }) => before.has(data) || add({ ...JSON.parse(data), text: data });
  source.addEventListener("missed", ({ data }) => add({ missed: Number(data) }));
  source.onerror = () => {
    source.close(); // the browser gives up for good after a refusal
    explainStream().then(() => setTimeout(listen, 2 * pollMS));
  };
}

function renderFreshness() {
  const stale = failure !== "" || (status !== null && Date.now() - statusAt > staleMS);
  let warning = "";
  if (stale && status) warning = `Stale: ${failure || "no fresh answer"}. This is how things stood at ${clock(statusAt)}, ${Math.round((Date.now() - statusAt) / 1000)} s ago.`;
  else if (stale) warning = `No data: ${failure}.`;
  else if (status && !status.ready) warning = "This agent is not in step with a leader, so what it shows may be stale.";
  setText("stale", warning);
  byId("stale").hidden = warning === "";
  document.body.classList.toggle("stale", stale);
  // The stream of a frozen agent stays open.
  setText("stream", stale && stream.live ? "stale: the agent does not answer" : stream.text);
  byId("stream").className = stream.live && !stale ? "faint" : "risky";
  if (!stale && !status) return;
  const [tone, verdict] = stale ? ["risky", "Stale"] : verdictOf(status);
  byId("verdict").className = `pill ${tone}`;
  setText("verdict", verdict);
  document.title = `${verdict} · sentineld`;
}

// A master that is paused has no problem, but would not be replaced.
function verdictOf({ healthy, masters }) {
  if (!healthy) return ["bad", "Degraded"];
  return masters.some((m) => trouble(m) >= 2) ? ["risky", "Needs attention"] : ["good", "Healthy"];
}

function renderStatus() {
  const troubled = status.masters.filter((m) => trouble(m) >= 2).length;
  setText("summary", [
    count(status.masters.length, "master") + (troubled ? `, ${troubled.toLocaleString("en")} in trouble` : ""),
    status.members.length ? `${status.members.filter((m) => m.alive).length} of ${count(status.members.length, "agent")} up` : "no group yet",
  ].join(" · "));
  setText("leader", status.raft.leader_addr ? `Leader ${status.raft.leader_addr}` : "No leader");
  byId("leader").className = status.raft.leader_addr ? "" : "bad";
  setText("source", `Seen by ${status.agent.addr} at ${clock(status.time)}`);
  setText("raft", `${status.raft.leader_id ? "" : "no leader · "}term ${status.raft.term}`);
  fill(byId("findings"), findings(status));
  fill(byId("agents"), agentRows(status));
  fill(byId("proxies"), status.proxies.map(proxyRow));
  fill(byId("trials"), (status.trials ?? []).map(trialRow));
  byId("trials-section").hidden = !status.trials?.length;
  byId("proxies-section").hidden = !status.proxies.length;
  renderMasters();
}

function renderMasters() {
  const selected = select(status.masters, words());
  const cards = selected.slice(0, mastersShown).map(masterCard);
  const none = status.masters.length ? "No master matches the filter." : "No master is monitored. Add one with: sentineld monitor NAME HOST:PORT QUORUM";
  fill(byId("masters"), cards.length ? cards : [el("p", "card empty", none)]);
  const total = count(selected.length, words().length ? "matching master" : "master");
  setText("masters-count", cards.length < selected.length ? `${cards.length} of ${total}, trouble first` : words().length ? total : "");
  byId("more-masters").hidden = cards.length === selected.length;
}

function renderFailovers() {
  const names = new Set(select(status.masters, words()).map((m) => m.name));
  const selected = failovers.filter((f) => names.has(f.master) || matches(`${f.master} ${f.from} ${f.to ?? ""} ${f.outcome}`));
  const cards = selected.slice(0, failoversShown).map((f) => failoverCard(f, status.members));
  fill(byId("failovers"), cards.length ? cards : [el("p", "card empty", words().length ? "No recent failover matches the filter." : "No failover is on record.")]);
  byId("more-failovers").hidden = cards.length === selected.length;
  byId("latest").hidden = selected.length === 0;
  const labels = { switched: "Last failover", aborted: "Attempt aborted", running: "Failover under way since" };
  const [latest] = selected;
  if (latest) setText("latest", `${labels[latest.outcome]} ${dateTime(latest.steps.at(latest.outcome === "running" ? 0 : -1).time)}`);
}

function renderEvents() {
  const rows = events.filter((e) => e.missed || matches(`${e.type} ${e.payload}`)).slice(-eventsShown).reverse().map(eventRow);
  let none = words().length ? "No event matches the filter." : "No event yet.";
  if (!stream.live && !events.length) none = "No events are being received.";
  fill(byId("events"), rows.length ? rows : [el("li", "empty", none)]);
}

function rerender() {
  renderEvents();
  if (!status) return;
  renderMasters();
  renderFailovers();
  wake();
}

function readLink() {
  byId("filter").value = new URLSearchParams(location.hash.slice(1)).get("filter") ?? "";
}

readLink();
window.onhashchange = () => { readLink(); rerender(); };
byId("filter").oninput = () => {
  const filter = byId("filter").value;
  history.replaceState(null, "", `#${filter ? new URLSearchParams({ filter }) : ""}`);
  [mastersShown, failoversShown] = [masterPage, failoverPage];
  rerender();
};
byId("more-masters").onclick = () => { mastersShown += 5 * masterPage; rerender(); };
byId("more-failovers").onclick = () => { failoversShown += 5 * failoverPage; rerender(); };
byId("latest").onclick = () => byId("failovers-title").scrollIntoView();
document.onvisibilitychange = () => wake();

setInterval(renderFreshness, pollMS);
renderEvents();
listen();
poll();
