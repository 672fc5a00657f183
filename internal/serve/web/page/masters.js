// Masters with their replicas, and findings.

import { bytes, dateTime, el, pill } from "./dom.js";

const stateNames = { ok: "up", unknown: "has never answered", sdown: "down for this agent", odown: "down", failover: "failing over" };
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
      ...m.replicas.flatMap((r) => [r.addr, r.state !== "ok" && r.state]),
      ...[...m.problems, ...m.warnings].map((f) => f.code),
    ].filter(Boolean).join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  return masters.filter(matches).sort((a, b) => trouble(b) - trouble(a) || order.compare(a.name, b.name));
}

export function findings(owner) {
  const finding = (tone, label) => (f) =>
    el("div", `finding ${tone}`, el("strong", "", label), el("div", "", el("p", "", f.message), f.mend && el("p", "fix", f.mend)));
  return [...owner.problems.map(finding("bad", "Problem")), ...owner.warnings.map(finding("risky", "Warning"))];
}

export function masterCard(m) {
  const tone = m.state === "ok" && !m.fenced ? "good" : "bad";
  return el("article", `card master trouble-${trouble(m)}`,
    el("div", "title",
      el("h3", "", m.name),
      pill(m.state === "ok" ? "good" : "bad", stateNames[m.state] ?? m.state),
      m.waiting && pill("risky", m.waiting.until ? `waiting for data until ${dateTime(m.waiting.until)}` : "waiting for data"),
      m.paused && pill("risky", m.paused_until ? `paused until ${dateTime(m.paused_until)}` : "paused"),
      m.sync_replicas > 0 && pill(m.confirmers.length < m.sync_replicas ? "bad" : "accent", `sync-replicas ${m.sync_replicas}, ${m.confirmers.length} can confirm`),
      m.fenced && pill("bad", "fenced"),
      el("span", "faint", `epoch ${m.epoch}`),
      el("span", m.votes.length ? "votes bad" : "votes faint", `${m.votes.length} of ${m.quorum} down votes`),
      readiness(m)),
    el("div", "topology",
      el("div", `node head ${tone}`, el("span", "addr", m.addr), el("span", "faint", "master")),
      m.replicas.length ? branches(m, m.replicas.filter((r) => !chained(m, r))) : el("p", "lone faint", "no replica")),
    findings(m));
}

function readiness(m) {
  if (m.failover) return el("span", "readiness risky", `Failover under way: ${m.failover.steps.at(-1)?.name ?? ""}`);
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
    r.state === "ok" ? el("span", "lag", `lag ${bytes(r.lag_bytes)}`) : el("span", `lag ${tone}`, r.state),
    el("span", "remark faint", r.promotable ? `promotable, priority ${r.priority}` : `not promotable: ${r.why_not}`));
}
