// Numbers and events in words. In the run's data, null stands for infinite or unknown.

const decibels = (ratio) => 10 * Math.log10(ratio);
const signed = (value) => value.toFixed(1).replace("-", "−");
const dbm = (power) => `${signed(decibels(power) + 30)} dBm`;
const count = (number, one, many = `${one}s`) => `${number} ${number === 1 ? one : many}`;
const routeText = (route) => route.join(" → ") || "none";
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

function figure(value, digits = 3) {
  if (value == null) return "–";
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e5);
  return plain
    ? String(Number(value.toPrecision(digits)))
    : value.toExponential(digits - 1).replace(/\.?0+e/, "e");
}

function percent(fraction) {
  if (fraction == null) return "∞";
  return fraction > 0 && fraction < 5e-4
    ? "<0.1%"
    : `${figure(Math.round(1000 * fraction) / 10, 4)}%`;
}

/** Rounds down, for a figure such as a lower bound that must never read too high. */
const percentDown = (fraction) => `${Math.max(Math.floor(1000 * fraction + 1e-6), 0) / 10}%`;

function watts(power) {
  const units = ["W", "mW", "µW", "nW", "pW", "fW", "aW"];
  const step = Math.min(Math.max(Math.ceil(-Math.log10(power) / 3), 0), units.length - 1);
  return `${figure(power * 1000 ** step)} ${units[step]}`;
}

/** With an SI prefix, from a thousand up. */
function prefixed(value, unit) {
  if (value == null) return "–";
  const step = Math.min(Math.max(Math.floor(Math.log10(value) / 3), 0), 4);
  return `${figure(value / 1000 ** step)} ${["", "k", "M", "G", "T"][step]}${unit}`;
}

/** How long something is on the air: in seconds, if the modes have bandwidths. */
function airtimeText({ symbols, seconds }) {
  if (seconds >= 3600) return `${figure(seconds / 3600)} h`;
  if (seconds != null) return duration(seconds);
  return symbols == null ? "–" : `${prefixed(symbols, "").trim()} symbols`;
}

function duration(seconds) {
  if (seconds == null) return "–";
  if (seconds < 1) return `${figure(1000 * seconds)} ms`;
  return `${figure(seconds, seconds < 1000 ? 3 : 5)} s`;
}

function shorten(name, most = 18) {
  const letters = [...name];
  if (letters.length <= most) return name;
  return `${letters.slice(0, most / 2 - 1).join("")}…${letters.slice(-most / 2).join("")}`;
}

function eventText(event) {
  if (event.from != null) return `${event.action} ${event.from} → ${event.to}`;
  if (event.action === "delay") {
    return `delay ${duration(event.seconds)}${event.node == null ? "" : ` at ${event.node}`}`;
  }
  if (event.action === "change") {
    const named = ["down", "up"].filter((state) => event[state]?.length);
    const parts = named.map((state) => `${[event[state]].flat().join(", ")} ${state}`);
    return parts.join("; ") || "change";
  }
  if (event.action === "loss") return `loss ${percent(event.probability)}`;
  return [event.action, event.node ?? event.nodes?.join(", ")].filter(Boolean).join(" ");
}

function verdictMark(verdict) {
  if (["interrupted", "spent"].includes(verdict)) return verdict;
  const good = ["optimal", "delivered"].includes(verdict);
  return html("span", { class: good ? "good" : "bad" }, `${good ? "✓" : "✕"} ${verdict}`);
}

/** Round values from `low` to `high`, about `wanted` of them. */
function ticks(low, high, wanted) {
  const rough = (high - low) / Math.max(wanted, 1);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}
