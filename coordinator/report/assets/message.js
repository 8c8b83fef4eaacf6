// The message's card: where it is or what arrived, and each burst.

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
function whereabouts({ message, destination }, delivery) {
  const size = message.length == null ? "" : count(message.length, "byte");
  if (!delivery) return [size, "Not yet handed to the source", "waiting"];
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
  return [size, message.verdict === "timeout" ? "It has not arrived" : "It did not arrive", "bad"];
}

function drawMessage(run, { delivery }, seek) {
  if (!run.message) return;
  const [note, text, kind] = whereabouts(run, delivery);
  const rows = run.message.bursts.map((burst, slot) => {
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
  const inSeconds = run.message.bursts[0]?.seconds != null;
  const head = headRow(["burst", inSeconds ? "airtime" : "symbols", "power", "of ε", ""]);
  setChildren(byId("message-note"), note);
  setChildren(byId("received"), text).className = kind;
  setChildren(byId("bursts"), rows.length > 0 && head, rows);
}
