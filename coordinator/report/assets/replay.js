// The run at any instant. A track is a list of [time, value] steps in time order.

/** How many of the sorted `items` are at or before `time`. */
function reached(items, time, timeOf = (item) => item) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(items[middle]) <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function valueAt(track, time, initial = null) {
  const steps = reached(track, time, (step) => step[0]);
  return steps ? track[steps - 1][1] : initial;
}

/** The time of the step that stands at `time`. */
const stepAt = (track, time) => track[reached(track, time, (step) => step[0]) - 1]?.[0];

const valuesOf = (track) => track.map((step) => step[1]);

const UNIMPAIRED = { cutOff: [], blocks: [], loss: 0, delay: 0, nodeDelays: [] };

class Replay {
  constructor(run) {
    this.run = run;
    const tracks = run.nodes.flatMap((node) => [node.moves, node.state, node.nextHop, node.power]);
    const steps = [...tracks, run.route, run.actions, run.phases, run.spentTrue, run.pilots].flat();
    const bursts = allSent(run, "bursts");
    const sending = [
      ...run.messages.flatMap((message) => [message.from, message.until]),
      ...bursts.flatMap((burst) => [burst.t, burst.until]),
    ];
    const times = [...steps.map((step) => step[0]), ...sending.filter((time) => time != null)];
    /** Every time at which the picture changes. */
    this.changes = [...new Set([run.start, run.end, ...times])];
    this.changes.sort((a, b) => a - b);
    this.latest = run.latest;
    const held = run.nodes.flatMap((node) => valuesOf(node.power).filter(Boolean));
    const powers = [...held, ...bursts].flatMap((power) => power.watts).filter(Boolean);
    [this.weakest, this.strongest] = [smallest(powers), largest(powers)];
  }

  /** How much of a bar or a strand a power fills. Linear in dBm, and 0 only for a silent mode. */
  level(power) {
    if (!power) return 0;
    const { least, leastRange } = this.run.levels;
    const range = Math.max(decibels(this.strongest / this.weakest), leastRange);
    return 1 + ((1 - least) * decibels(power / this.strongest)) / range;
  }

  after(time) {
    return this.changes[reached(this.changes, time)] ?? this.run.end;
  }

  before(time) {
    return this.changes.findLast((change) => change < time) ?? this.run.start;
  }

  at(time) {
    const { run } = this;
    const message = messageAt(run, time);
    const delivery = deliveryAt(message, time);
    const route = wholeRoute(message, delivery, valueAt(run.route, time, []));
    const control = valueAt(run.control, time, UNIMPAIRED);
    const cutOff = new Set(control.cutOff);
    const nodes = new Map(
      run.nodes.map((node) => [
        node.id,
        {
          ...node,
          role: roleIn(message, node),
          place: valueAt(node.moves, time, node.place),
          trail: trailOf(node, time, run),
          state: valueAt(node.state, time, "up"),
          nextHop: valueAt(node.nextHop, time),
          gains: valueAt(node.gains, time, []),
          exposure: valueAt(node.exposure, time),
          sampledAt: node.isThinned && [node.gains, node.exposure].map((one) => stepAt(one, time)),
          power: valueAt(node.power, time),
          cutOff: cutOff.has(node.id) || (control.isOff && node.role !== "adversary"),
          delay: ownDelay(control, node.id),
          onRoute: route.includes(node.id),
        },
      ]),
    );
    return { time, route, message, delivery, control, nodes, hops: hopsOf(nodes, route) };
  }
}

// A moving node leaves a trail for this part of the run, and of at most so many steps.
const TRAIL = { part: 1 / 5, steps: 20 };

/** Where a node has lately been, ending with where it is. */
function trailOf({ place, moves }, time, run) {
  const [first, last] = [time - TRAIL.part * (run.end - run.start), time].map((end) =>
    reached(moves, end, (step) => step[0]),
  );
  const from = Math.max(first, last - TRAIL.steps);
  return last > from ? [moves[from - 1]?.[1] ?? place, ...valuesOf(moves.slice(from, last))] : [];
}

/** The delay of a node that has one of its own. */
function ownDelay(control, id) {
  const seconds = control.nodeDelays.find(([name]) => name === id)?.[1];
  return seconds === control.delay ? null : (seconds ?? null);
}

/** Every radio that is on, in the order of the route, with any left from an older route last. */
function hopsOf(nodes, route) {
  const order = (node) => (node.onRoute ? route.indexOf(node.id) : route.length);
  return [...nodes.values()]
    .filter((node) => node.power)
    .sort((a, b) => order(a) - order(b))
    .map((node) => {
      const pinned = node.onRoute ? route[order(node) + 1] : null;
      return { ...node.power, from: node.id, to: node.power.to ?? pinned ?? node.nextHop?.to };
    });
}
