// A failover as a timeline of its steps.

import { bytes, count, dateTime, el, instant, period, pill, prose, shortID } from "./dom.js";

const outcomeTones = { switched: "good", aborted: "bad", running: "risky" };
const stepNames = {
  odown: "Agreed down", authorized: "Authorized", selected: "Replica chosen",
  switched: "Switched", ended: "Replicas follow", aborted: "Aborted",
};
const causes = {
  down: "The master stopped answering",
  crash: "The master's port refused connections",
  exit: "The master's process ended",
  "data-loss": "The master came back without its data",
  role: "The master kept reporting itself a replica",
  auth: "The master refused the agents' credentials",
  manual: "An operator asked",
  restore: "An operator replaced the data",
  adopted: "Someone else made the switch",
};

export function failoverCard(f, members) {
  const voter = (id) => members.find((member) => member.id === id)?.addr ?? shortID(id);
  const switched = f.steps.some((step) => step.name === "switched");
  return el("article", "card failover",
    el("div", "title",
      el("h3", "", f.master),
      pill(outcomeTones[f.outcome], f.outcome),
      el("span", "addr", f.to ? `${f.from} → ${f.to}` : f.from),
      el("span", "faint", `epoch ${f.epoch}`),
      f.steps.length > 0 && el("time", "faint", dateTime(f.steps[0].time))),
    el("div", "account",
      timeline(f.steps),
      el("div", "facts",
        el("p", "", causes[f.cause] ?? f.cause, f.asked_by && ` (${f.asked_by})`, f.forced && ", with force", ". ",
          f.votes.length > 0 && el("span", "faint", `Votes: ${f.votes.map(voter).join(", ")}.`)),
        f.reason && el("p", "bad", prose(f.reason), f.attempts > 1 && ` (${count(f.attempts, "attempt")} in a row)`),
        f.candidates.map(candidate),
        f.outage_ms !== undefined && el("p", "", el("strong", "", `Outage: ${period(f.outage_ms)}.`)),
        switched && loss(f),
        f.notes.map((note) => el("p", "risky", note)))));
}

// trialRow holds an observer's choice against what the sentinels did.
export function trialRow(t) {
  const later = t.sooner_ms ? `, ${period(t.sooner_ms)} later` : "";
  const theirs = { pending: "have not switched yet", recovered: "kept it, and it came back", switched: `promoted ${t.switched_to}${later}` };
  return el("li", "",
    el("div", "title", el("h3", "", t.master), el("span", "addr", t.from), el("time", "faint", dateTime(t.time))),
    el("p", "", t.would_promote ? `It would have promoted ${t.would_promote}.` : `It would not have switched: ${t.why_not}.`, ` The sentinels ${theirs[t.outcome]}.`));
}

function loss(f) {
  if (f.cause === "restore") return el("p", "risky", "All writes that are not in the file were given up.");
  if (f.loss === "none") return el("p", "good", "No write was lost.");
  if (f.loss === "some") return el("p", "bad", "Writes were lost", f.lost_bytes > 0 && `: at least ${bytes(f.lost_bytes)} of the replication stream`, ".");
  return el("p", "risky", "It is unknown whether writes were lost.");
}

function candidate(c) {
  return el("p", "", el("span", "addr", c.addr), c.passed_over ? ` passed over: ${c.passed_over} ` : " chosen ",
    el("span", "faint", `(priority ${c.priority}, offset ${c.offset})`));
}

// timeline gives each step a bar from the step before it, all on one scale.
function timeline(steps) {
  const times = steps.map((step) => Math.max(0, instant(step.time) - instant(steps[0].time)));
  const scale = 100 / Math.max(...times, 0.001);
  return el("ol", "timeline", steps.map((step, i) => {
    const start = Math.min(times[i - 1] ?? 0, times[i]);
    const bar = el("span", "bar");
    bar.style.left = `${start * scale}%`;
    bar.style.width = `${(times[i] - start) * scale}%`;
    return el("li", `step-${step.name}`,
      el("span", "", stepNames[step.name] ?? step.name),
      el("span", "track", bar),
      el("span", "at", i ? `+${period(times[i])}` : "0"));
  }));
}
