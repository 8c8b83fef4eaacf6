// A message at any instant, and its marks on the map: pilots, bursts, and the node that has it.

// Emulated pilots take no time, so a ring stays on a node until the next one's turn, or this long.
const PILOTS_SHOWN_S = 0.25;

const hasFailed = (burst) => burst.until != null && !burst.arrived;

/** The bursts that have begun, each with the part of it that has gone, and the way so far. */
function deliveryAt({ message, source }, time) {
  if (!message || time < (message.from ?? message.until)) return null;
  const bursts = message.bursts
    .filter((burst) => burst.t <= time)
    .map((burst) => {
      const onAir = burst.until == null || time < burst.until;
      const part = burst.until == null ? 0.5 : (time - burst.t) / (burst.until - burst.t);
      return { ...burst, onAir, part: onAir ? part : 1 };
    });
  const way = [source];
  for (const { from, to, onAir, arrived } of bursts) {
    // After a relay's death the message goes on from an earlier node that still has it.
    if (way.includes(from)) way.length = way.indexOf(from) + 1;
    else way.push(from);
    if (arrived && !onAir) way.push(to);
  }
  return { bursts, way, hasEnded: message.until != null && time >= message.until };
}

/** While a message travels, the source pins only the way from the node that has it. */
function wholeRoute(delivery, pinned) {
  const joint = delivery?.way.indexOf(pinned[0]) ?? -1;
  if (joint < 0) return pinned.length || !delivery ? pinned : delivery.way;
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
