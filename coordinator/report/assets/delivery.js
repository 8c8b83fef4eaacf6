// A message at any instant, and its marks on the map: pilots, bursts, and the node that has it.

// Emulated pilots take no time, so a ring stays on a node until the next one's turn, or this long.
const PILOTS_SHOWN_S = 0.25;

const hasFailed = (burst) => burst.until != null && !burst.arrived;

const hasMessages = (run) => run.messages.length > 0;

/** The `bursts` or the `pilots` of all messages. */
const allSent = (run, kind) => run.messages.flatMap((message) => message[kind]);

/** A message that was never handed in has only the time of its verdict. */
const beginningOf = (message) => message.from ?? message.until;

/** The latest message to have begun, or before that the first. */
const messageAt = ({ messages }, time) =>
  messages[Math.max(reached(messages, time, beginningOf) - 1, 0)];

/** The map marks the two ends of the message that it shows, in place of the scenario's. */
function roleIn(message, { id, role }) {
  if (!message || role === "adversary") return role;
  return id === message.origin ? "source" : id === message.destination ? "destination" : "relay";
}

/** The bursts that have begun, each with the part of it that has gone, and the way so far. */
function deliveryAt(message, time) {
  if (!message || time < beginningOf(message)) return null;
  const bursts = message.bursts
    .filter((burst) => burst.t <= time)
    .map((burst) => {
      const onAir = burst.until == null || time < burst.until;
      const part = burst.until == null ? 0.5 : (time - burst.t) / (burst.until - burst.t);
      return { ...burst, onAir, part: onAir ? part : 1 };
    });
  const way = [message.origin];
  for (const { from, to, onAir, arrived } of bursts) {
    // After a relay's death the message goes on from an earlier node that still has it.
    if (way.includes(from)) way.length = way.indexOf(from) + 1;
    else way.push(from);
    if (arrived && !onAir) way.push(to);
  }
  return { bursts, way, hasEnded: message.until != null && time >= message.until };
}

/** While a message travels, the source pins only the way from the node that has it. */
function wholeRoute(message, delivery, pinned) {
  if (!message) return pinned;
  // Between messages the source pins a route for the scenario's two ends, which may be others.
  if (pinned.at(-1) !== message.destination) return delivery?.way ?? [];
  const joint = delivery?.way.indexOf(pinned[0]) ?? -1;
  if (joint < 0) return delivery?.way ?? (pinned[0] === message.origin ? pinned : []);
  const followed = delivery.way.slice(joint).every((id, slot) => id === pinned[slot]);
  return followed ? [...delivery.way.slice(0, joint), ...pinned] : delivery.way;
}

function pilotRings({ pilots }, time, at) {
  const [sentAt, id] = pilots[reached(pilots, time, (step) => step[0]) - 1] ?? [];
  if (!(time - sentAt < PILOTS_SHOWN_S)) return null;
  const [cx, cy] = at(id);
  return [14, 26, 38].map((r) => svg("circle", { class: "pilots", cx, cy, r }));
}

function burstMark(replay, burst, at) {
  const [from, to] = [at(burst.from), at(burst.to)];
  if (!burst.onAir && !burst.arrived) return line("failed", from, to);
  const front = from.map((start, axis) => start + burst.part * (to[axis] - start));
  return hopStrands(replay, burst, from, front);
}

function deliveryMarks(replay, delivery, at) {
  if (!delivery) return null;
  const [cx, cy] = at(delivery.way.at(-1));
  return [
    svg("circle", { class: "holder", cx, cy, r: 17, "data-id": delivery.way.at(-1) }),
    delivery.bursts.map((burst) => burstMark(replay, burst, at)),
  ];
}
