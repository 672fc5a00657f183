// Building and formatting. Strings enter the page only as text nodes.

export const byId = (id) => document.getElementById(id);

// el builds an element. Children that are false, null or undefined are left out.
export function el(tag, classes, ...children) {
  const node = document.createElement(tag);
  if (classes) node.className = classes;
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const pill = (tone, text) => el("span", `pill ${tone}`, text);

// prose shows what stands between backticks as code.
export const prose = (text) => text.split("`").map((part, i) => (i % 2 ? el("code", "", part) : part));

// fill gives parent these children. It keeps those that are unchanged, so that
// a refresh does not take away the text that someone is selecting.
export function fill(parent, children) {
  const old = [...parent.childNodes];
  children.forEach((child, i) => {
    if (!old[i]) parent.append(child);
    else if (old[i].isEqualNode(child)) return;
    else if (child.nodeType === Node.ELEMENT_NODE && old[i].cloneNode().isEqualNode(child.cloneNode())) fill(old[i], [...child.childNodes]);
    else old[i].replaceWith(child);
  });
  old.slice(children.length).forEach((child) => child.remove());
}

export const setText = (id, text) => fill(byId(id), [document.createTextNode(text)]);

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export const shortID = (id) => id.slice(0, 8);

export function bytes(n) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let unit = 0;
  for (; n >= 1024 && unit < units.length - 1; unit++) n /= 1024;
  return `${unit ? n.toFixed(1) : n} ${units[unit]}`;
}

export function period(ms) {
  if (ms < 10) return `${Math.max(0, ms).toFixed(1)} ms`;
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 60e3) return `${(ms / 1e3).toFixed(1)} s`;
  if (ms < 3600e3) return `${Math.round(ms / 60e3)} min`;
  if (ms < 48 * 3600e3) return `${Math.round(ms / 3600e3)} h`;
  return `${Math.round(ms / 86400e3)} days`;
}

// instant reads a time of the API with the microseconds that Date.parse drops.
export const instant = (time) => Date.parse(time) + Number(`0.${/\.\d{3}(\d+)/.exec(time)?.[1] ?? 0}`);

const two = (n) => String(n).padStart(2, "0");

export function clock(time) {
  const t = new Date(time);
  return `${two(t.getHours())}:${two(t.getMinutes())}:${two(t.getSeconds())}`;
}

export function dateTime(time) {
  const t = new Date(time);
  return `${t.getFullYear()}-${two(t.getMonth() + 1)}-${two(t.getDate())} ${clock(time)}`;
}
