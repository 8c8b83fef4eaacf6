// The list of messages, and one message's card: where it is or what arrived, and each burst.

const hopText = ({ from, to }) => `${shorten(from)} → ${shorten(to)}`;

function totalAirtime(bursts) {
  if (bursts.length === 0) return {};
  const total = (key) => sum(bursts.map((burst) => burst[key]));
  return { symbols: total("symbols"), seconds: bursts[0].seconds && total("seconds") };
}

function fateMark({ onAir, arrived, decoded }) {
  if (onAir) return "on the air";
  if (arrived) return html("span", { class: "good" }, "✓ decoded");
  const cause = decoded == null ? "no answer" : decoded ? "went no further" : "not decoded";
  return html("span", { class: "bad" }, `✕ ${cause}`);
}

/** The card's note, its chief line, and the kind of that line. */
function whereabouts(message, delivery) {
  const { origin, destination } = message;
  const size = message.length == null ? "" : count(message.length, "byte");
  if (!delivery) return [size, `Not yet handed to ${shorten(origin)}`, "waiting"];
  if (!delivery.hasEnded) return [size, `${shorten(delivery.way.at(-1))} has it`, "waiting"];
  const stored = `${size}, as ${shorten(destination)} stored them`;
  if (message.received?.isWithheld) {
    return [size, "It arrived. A served page does not show it, and report.html does", "waiting"];
  }
  if (message.received?.text != null) return [stored, message.received.text, "text"];
  if (message.received) return [`${stored}, in hexadecimal`, message.received.hex, "hex"];
  const hasArrived = message.verdict === "delivered" || delivery.way.at(-1) === destination;
  if (hasArrived && message.verdict !== "lost") {
    return [size, "It arrived, and this folder has no copy of it", "waiting"];
  }
  if (message.verdict === "unknown") return [size, "It is unknown whether it arrived", "bad"];
  return [size, message.verdict === "timeout" ? "It has not arrived" : "It did not arrive", "bad"];
}

/** A row's verdict and text appear as the replay reaches the message's end. */
function messageRow(run, message, slot, moment, replayMessage) {
  const hasEnded = message.until != null && moment.time >= message.until;
  const hasBegun = moment.time >= beginningOf(message);
  const { text, hex, isWithheld } = (hasEnded && message.received) || {};
  const said = text ?? hex ?? (isWithheld ? "(not served)" : "");
  const gone = valueAt(run.account?.gone ?? [], message.until, 0) ?? Infinity;
  const cells = [
    `${slot + 1}. ${hopText({ from: message.origin, to: message.destination })}`,
    html("bdi", {}, shorten(said, 200)),
    hasEnded ? percentDown(Math.max(1 - gone, 0)) : "",
    hasEnded ? verdictMark(message.verdict) : hasBegun ? "on its way" : "",
  ];
  const kind = !hasBegun ? "to-come" : message === moment.message ? "chosen" : "";
  const title = message.reason ?? "";
  return row(cells, { class: kind, title, ...choosable(() => replayMessage(message)) });
}

function drawMessageList(run, moment, replayMessage) {
  byId("messages-card").hidden = run.messages.length < 2;
  if (byId("messages-card").hidden) return;
  const rows = run.messages.map((one, slot) => messageRow(run, one, slot, moment, replayMessage));
  const focused = [...byId("messages").rows].indexOf(document.activeElement);
  setChildren(byId("messages"), headRow(["message", "received", "ε left", ""]), rows);
  // The rows are built afresh in each frame of a replay, which must not lose the keyboard's place.
  byId("messages").rows[focused]?.focus({ preventScroll: true });
}

function offlineText({ origin, cut }, time) {
  if (time < cut.from) return "The agents are reserving a route, to send with no control network.";
  const since = `The control network was switched off at ${cut.from.toFixed(2)} s`;
  const until = cut.until != null && time >= cut.until ? `, until ${cut.until.toFixed(2)} s` : "";
  return `${since}${until}. No burst is acknowledged, so ${shorten(origin)} knows only that it sent.`;
}

function drawMessage(run, { message, delivery, time }, seek) {
  if (!message) return;
  const [note, text, kind] = whereabouts(message, delivery);
  const number = run.messages.indexOf(message) + 1;
  setChildren(byId("message-title"), run.messages.length > 1 ? `Message ${number}` : "The message");
  const rows = message.bursts.map((burst, slot) => {
    const begun = delivery?.bursts[slot];
    const cells = [
      hopText(burst) + (burst.repeat ? `, repeat ${burst.repeat}` : ""),
      burst.seconds == null ? prefixed(burst.symbols, "") : duration(burst.seconds),
      dbm(sum(burst.watts)),
      percent(burst.share),
      begun ? fateMark(begun) : "",
    ];
    const looks = { class: begun ? (begun.onAir ? "on-air" : "") : "to-come" };
    return row(cells, { ...looks, ...choosable(() => seek(burst.t)) });
  });
  const inSeconds = message.bursts[0]?.seconds != null;
  const head = headRow(["burst", inSeconds ? "airtime" : "symbols", "power", "of ε", ""]);
  setChildren(byId("message-note"), note);
  byId("offline").hidden = !message.cut;
  if (message.cut) setChildren(byId("offline"), offlineText(message, time));
  setChildren(byId("received"), text).className = kind;
  setChildren(byId("bursts"), rows.length > 0 && head, rows);
}
