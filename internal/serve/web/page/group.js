// The agents, their proxies and their events.

import { clock, count, el, period, pill, shortID } from "./dom.js";

const namesShown = 3;

export function agentRows(status) {
  if (!status.members.length) return [el("li", "empty", "This agent has no group yet.")];
  return status.members.map((member) => {
    const down = status.masters.filter((m) => m.votes.includes(member.id)).map((m) => m.name);
    const more = down.length > namesShown ? ` and ${down.length - namesShown} more` : "";
    const facts = [shortID(member.id), member.version, member.id === status.agent.id && "this agent", member.lag > 0 && `${member.lag} behind in the log`];
    return el("li", "agent",
      el("div", "title",
        el("span", `node-dot addr ${member.alive ? "good" : "bad"}`, member.addr),
        pill(member.role === "leader" ? "accent" : "", member.role)),
      !member.alive && el("p", "bad", member.last_contact_ms < 0 ? "Down: last contact unknown" : `Down: silent for ${period(member.last_contact_ms)}`),
      el("p", "faint", facts.filter(Boolean).join(" · ")),
      down.length > 0 && el("p", "bad", `Votes down: ${down.slice(0, namesShown).join(", ")}${more}`));
  });
}

const proxyTones = { serving: "good", holding: "risky", refusing: "bad" };

export function proxyRow(proxy) {
  const facts = [
    count(proxy.clients, "client") + (proxy.waiting ? `, ${proxy.waiting} waiting` : ""),
    count(proxy.holds, "hold") + (proxy.holds ? `, ${period(proxy.held_ms)} in all` : ""),
    count(proxy.unknown_outcomes, "unknown outcome"),
    proxy.not_run > 0 && `${count(proxy.not_run, "command")} not run`,
  ];
  return el("li", "agent",
    el("div", "title", el("span", "addr", `${proxy.master} at ${proxy.addrs.join(", ")}`), pill(proxyTones[proxy.state], proxy.state)),
    proxy.why && el("p", "bad", `Master: ${proxy.why}`),
    el("p", "faint", facts.filter(Boolean).join(" · ")));
}

const badEvents = new Set(["+sdown", "+odown", "+fence", "-failover-abort-no-good-slave", "-failover-abort-slave-timeout", "-failover-abort-superseded"]);
const goodEvents = new Set(["-sdown", "-odown", "-fence", "+switch-master", "+failover-end"]);

function eventTone(type) {
  if (badEvents.has(type)) return "bad";
  return goodEvents.has(type) ? "good" : "";
}

export function eventRow(event) {
  if (event.missed) return el("li", "empty", `${count(event.missed, "event")} came too fast to show.`);
  return el("li", "event",
    el("time", "faint", clock(event.time)),
    el("div", "", el("strong", eventTone(event.type), event.type), " ", el("span", "faint", event.payload)));
}
