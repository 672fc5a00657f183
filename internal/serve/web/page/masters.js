// Masters with their replicas, and findings.

import { bytes, dateTime, el, period, pill, prose } from "./dom.js";

const stateNames = { ok: "up", unknown: "has never answered", silent: "silent", sdown: "down for this agent", odown: "down", failover: "failing over" };
const replicaTones = { ok: "good", syncing: "risky", unknown: "risky" };

// trouble ranks a master: 2 and above needs someone's attention.
export function trouble(m) {
  if (m.state !== "ok" || m.fenced) return 3;
  if (m.problems.length || !m.can_failover) return 2;
  return m.warnings.length ? 1 : 0;
}

// select returns the masters that contain every word, the troubled ones first.
export function select(masters, words) {
  const order = new Intl.Collator("en", { numeric: true });
  const matches = (m) => {
    const text = [
      m.name, m.addr, m.state, stateNames[m.state], m.paused && "paused", m.fenced && "fenced",
      trouble(m) >= 2 && "in trouble", m.problems.length > 0 && "problem degraded", m.warnings.length > 0 && "warning",
      ...m.replicas.flatMap((r) => [r.addr, r.state !== "ok" && r.state]),
      ...[...m.problems, ...m.warnings].map((f) => f.code),
    ].filter(Boolean).join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  return masters.filter(matches).sort((a, b) => trouble(b) - trouble(a) || order.compare(a.name, b.name));
}

export function findings(owner) {
  const finding = (tone, label) => (f) =>
    el("div", `finding ${tone}`, el("strong", "", label), el("div", "", el("p", "", prose(f.message)), f.mend && el("p", "fix", prose(f.mend))));
  return [...owner.problems.map(finding("bad", "Problem")), ...owner.warnings.map(finding("risky", "Warning"))];
}

export function masterCard(m) {
  const tone = m.state === "ok" && !m.fenced ? "good" : "bad";
  return el("article", `card master trouble-${trouble(m)}`,
    el("div", "title",
      el("h3", "", m.name),
      pill(m.state === "ok" ? "good" : "bad", m.state === "silent" ? `silent for ${period(m.silent_ms)}` : stateNames[m.state] ?? m.state),
      m.waiting && pill("risky", m.waiting.until ? `waiting for data until ${dateTime(m.waiting.until)}` : "waiting for data"),
      m.paused && pill("risky", m.paused_until ? `paused until ${dateTime(m.paused_until)}` : "paused"),
      m.fenced && pill("bad", "fenced"),
      el("span", "faint", `epoch ${m.epoch}`),
      m.votes.length > 0 && el("span", "votes bad", `seen down by ${m.votes.length}, quorum ${m.quorum}`),
      readiness(m)),
    el("div", "topology",
      el("div", `node head ${tone}`, el("span", "addr", m.addr), el("span", "faint", ["master", server(m)].filter(Boolean).join(" · "))),
      m.replicas.length ? branches(m, m.replicas.filter((r) => !chained(m, r))) : el("p", "lone faint", "no replica")),
    protection(m),
    findings(m));
}

const server = (node) => node.server && `${node.server} ${node.version ?? ""}`;

// protection says what would become of an acknowledged write if the master died.
function protection(m) {
  const say = (tone, text) => el("p", `protection ${tone}`, text);
  const replicas = (n) => (n === 1 ? "1 replica" : `${n} replicas`);
  if (!m.sync_replicas) return say("faint", "Writes are not protected: a failover loses those that have reached no replica.");
  if (m.warnings.some((f) => f.code === "proxy-bypassed")) return say("risky", "Only writes through a proxy are protected, and some clients use none.");
  if (m.problems.some((f) => f.code === "cannot-confirm")) return say("bad", "Writes cannot be protected while a redis-sentinel watches this master.");
  if (m.confirmers.length < m.sync_replicas) return say("bad", `Writes are held: each must reach ${replicas(m.sync_replicas)}, and ${m.confirmers.length} can confirm.`);
  return say("good", `Writes through a proxy are protected: each is on ${replicas(m.sync_replicas)} before its reply.`);
}

function readiness(m) {
  if (m.failover) return el("span", "readiness risky", `Failover under way: ${m.failover.steps.at(-1)?.name ?? ""}`);
  if (m.failover_in_ms !== undefined) return el("span", "readiness risky", `Fails over in ${period(m.failover_in_ms)}`);
  if (m.can_failover) return el("span", "readiness good", "Can fail over");
  return el("span", "readiness bad", `Cannot fail over: ${m.why_not}`);
}

// chained reports whether r hangs from another replica. Replicas that follow
// each other in a ring hang from the master, so that they are drawn at all.
function chained(m, r) {
  const parent = (child) => m.replicas.find((other) => other.addr === child.follows);
  let top = r;
  for (let hops = 0; hops < m.replicas.length; hops++) {
    if (!parent(top)) return top !== r;
    top = parent(top);
  }
  return false;
}

function branches(m, replicas) {
  return el("ul", "branches", replicas.map((r) => {
    const children = m.replicas.filter((child) => child.follows === r.addr && chained(m, child));
    return el("li", r.state === "ok" ? "" : "broken", replicaNode(r), children.length > 0 && branches(m, children));
  }));
}

function replicaNode(r) {
  const tone = replicaTones[r.state] ?? "bad";
  return el("div", `node ${tone}`,
    el("span", "addr", r.addr),
    r.state === "ok" && el("span", "lag", `lag ${bytes(r.lag_bytes)}`, r.lag_seconds > 0 && `, ${r.lag_seconds} s`),
    r.state !== "ok" && el("span", `lag ${tone}`, r.state, r.state === "silent" && ` for ${period(r.silent_ms)}`),
    el("span", "remark faint", r.promotable ? `promotable, priority ${r.priority}` : `not promotable: ${r.why_not}`),
    r.server && el("span", "faint", server(r)));
}
