// The map: nodes, adversaries, next hops, and each hop as one strand for each mode.

const MARGIN = 36;
const TICK_ROW = 14;
// Past this many nodes, only those that matter at the moment are named.
const MOST_NAMED = 60;

const circle = (r) => `M${-r},0a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
const SHAPES = {
  source: "M-8,-8h16v16h-16z",
  destination: "M0,-11L11,0L0,11L-11,0z",
  relay: circle(6),
  idle: circle(4),
  adversary: "M0,-12L11,8H-11z",
  roaming: "M0,-10L9,7H-9z",
  down: "M-6,-6L6,6M6,-6L-6,6",
  killed: "M-6,-6L6,6M6,-6L-6,6",
  frozen: "M-3,-7V7M3,-7V7",
};
const mark = (kind) => svg("path", { class: `mark ${kind}`, d: SHAPES[kind] });

function kindOf(node) {
  if (node.state !== "up") return node.state;
  if (node.hasRegion) return "roaming";
  return node.role === "relay" && !node.onRoute && !node.power ? "idle" : node.role;
}

/** The corners of all that each node covers at some time of the run. */
function landmarks(run) {
  const keepOut = run.toScale ? largest([0, ...run.nodes.map((node) => node.keepOut ?? 0)]) : 0;
  const corner = (points, end) => [0, 1].map((axis) => end(points.map((point) => point[axis])));
  return run.nodes.flatMap((node) => {
    const reach = node.role === "adversary" ? 0 : keepOut;
    const shape = node.outline ?? [-reach, reach].map((offset) => [offset, offset]);
    const around = [smallest, largest].map((end) => corner(shape, end));
    const places = [node.place, ...valuesOf(node.moves)].filter(Boolean);
    const ends = places.length ? [smallest, largest].map((end) => corner(places, end)) : [];
    return ends.flatMap((place) => regionCorners(around, place));
  });
}

/** One scale for the whole run, so that the map holds still while nodes move. */
function projection(replay, width, height) {
  const { run } = replay;
  const places = (replay.landmarks ??= landmarks(run));
  const [across, up] = [width, height].map((pixels, axis) => {
    const values = places.map((place) => place[axis]);
    const [low, high] = [smallest(values), largest(values)];
    return { middle: (low + high) / 2, scale: Math.max(pixels - 2 * MARGIN, 1) / (high - low) };
  });
  const fitting = Math.min(across.scale, up.scale);
  const even = Number.isFinite(fitting) ? fitting : 1;
  // A graph layout has no distances to keep true, so it may stretch to fill the frame.
  const [sx, sy] = [across, up].map(({ scale }) =>
    run.toScale ? even : Math.min(scale, 2 * even),
  );
  return {
    point: ([x, y]) => [width / 2 + (x - across.middle) * sx, height / 2 - (y - up.middle) * sy],
    scale: sx,
    xs: [across.middle - width / 2 / sx, across.middle + width / 2 / sx],
    ys: [up.middle - height / 2 / sy, up.middle + height / 2 / sy],
  };
}

function grid({ point, xs, ys }, width, height, unit) {
  const across = ticks(...xs, width / 90).map((value) => [value, point([value, 0])[0]]);
  const up = ticks(...ys, height / 90).map((value) => [value, point([0, value])[1]]);
  return [
    across.map(([value, x]) => [
      line("grid", [x, 0], [x, height]),
      x > 30 && x < width - 30 && svg("text", { x: x + 3, y: height - 4 }, value + unit),
    ]),
    up.map(([value, y]) => [
      line("grid", [0, y], [width, y]),
      y > 16 && y < height - 16 && svg("text", { x: 0, y: y - 3 }, value + unit),
    ]),
  ];
}

/** A group whose x axis runs from one point to the other. `draw` gets the distance. */
function along([x1, y1], [x2, y2], attributes, draw) {
  const angle = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
  const transform = `translate(${x1},${y1}) rotate(${angle})`;
  return svg("g", { ...attributes, transform }, draw(Math.hypot(x2 - x1, y2 - y1)));
}

function nextHopArrow(from, to) {
  return along(from, to, {}, (length) => {
    const head = length > 30 ? `M${length / 2 - 3},-2.5l5,2.5l-5,2.5` : "";
    return svg("path", { class: "next-hop", d: `M0,0H${length}${head}` });
  });
}

/** Strands lie side by side in the order of the modes, and are wider with more dBm. */
function hopStrands(replay, hop, from, to) {
  const { modes } = replay.run;
  const widths = hop.watts.map((power) => Math.min(7, 26 / modes.length) * replay.level(power));
  return along(from, to, { class: "hop" }, (length) => [
    modes.map((mode, slot) => {
      const y = sum(widths.slice(0, slot)) - sum(widths) / 2;
      const power = hop.watts[slot];
      const box = { y, width: length, height: widths[slot], fill: mode.colour };
      const title = `${hop.from} → ${hop.to}, ${mode.name}: ${watts(power)}, ${dbm(power)}`;
      return power > 0 && svg("rect", box, svg("title", {}, title));
    }),
    length > 56 && svg("path", { class: "arrow", d: `M${length / 2 - 5},-5l11,5l-11,5l2.5,-5z` }),
  ]);
}

function nodeMark(node, [x, y], view, choose) {
  return svg(
    "g",
    {
      class: node.id === view.node ? "node chosen" : "node",
      transform: `translate(${x},${y})`,
      "data-id": node.id,
      onpointerdown: () => choose(node.id),
    },
    svg("title", {}, node.id),
    svg("circle", { class: "reach", r: kindOf(node) === "idle" ? 9 : 14 }),
    node.cutOff && svg("circle", { class: "cut-off", r: kindOf(node) === "idle" ? 8 : 13 }),
    mark(kindOf(node)),
  );
}

function nodeLabels(nodes, hops, at, view, labeller) {
  const major = (node) => kindOf(node) !== "idle" || node.id === view.node || node.delay != null;
  const text = (node) =>
    shorten(node.id) + (node.delay == null ? "" : ` (delay ${duration(node.delay)})`);
  const alarming = (node) => node.role === "adversary" || node.state !== "up";
  for (const node of nodes) labeller.avoid(at(node.id), major(node) ? 9 : 4, major(node) ? 3 : 1);
  for (const hop of hops) labeller.avoidLine(at(hop.from), at(hop.to), 5);
  const minor = nodes.length > MOST_NAMED ? [] : nodes.filter((node) => !major(node));
  return [...nodes.filter(major), ...minor].map((node) =>
    labeller.place(text(node), at(node.id), {
      gap: major(node) ? 13 : 6,
      major: major(node),
      kind: alarming(node) ? "alarm" : node.delay == null ? "" : "fault",
    }),
  );
}

const pairs = (route) => route.slice(1).map((to, slot) => ({ from: route[slot], to }));

function drawMap(replay, moment, view, choose) {
  const { run } = replay;
  const { width, height } = byId("map").getBoundingClientRect();
  const frame = projection(replay, width, height);
  const known = (id) => moment.nodes.has(id);
  const at = (id) => frame.point(moment.nodes.get(id).place);
  const path = (kind, route) =>
    svg("polyline", { class: kind, points: route.filter(known).map(at) });
  const everyone = [...moment.nodes.values()];
  const nodes = everyone.filter((node) => node.place);
  const hops = moment.hops.filter((hop) => known(hop.to));
  const marks = (wanted) =>
    nodes.filter(wanted).map((node) => nodeMark(node, at(node.id), view, choose));
  const trail = ({ role, trail }) =>
    svg("polyline", { class: `trail ${role}`, points: trail.map(frame.point) });
  const shading = shadingAt(run, view, moment.time);
  const compared = run.plans.find((plan) => plan.name === view.plan);

  setChildren(
    byId("map"),
    shading && bandShapes(run, shading, frame.point),
    run.toScale
      ? [grid(frame, width, height, run.lengthUnit), regionShapes(everyone, frame)]
      : run.links.map((ends) => line("link", ...ends.map(at))),
    nodes.map((node) => known(node.nextHop?.to) && nextHopArrow(at(node.id), at(node.nextHop.to))),
    nodes.filter((node) => node.trail.length).map(trail),
    path("pinned", moment.route),
    pilotRings(run, moment.time, at),
    deliveryMarks(replay, moment.delivery, at),
    hops.map((hop) => hopStrands(replay, hop, at(hop.from), at(hop.to))),
    compared && path("compared", compared.route),
    moment.control.blocks.map(([from, to]) =>
      blockMark(at(from), at(to), `No control message passes from ${from} to ${to}`),
    ),
    controlCaption(moment.control),
    marks((node) => kindOf(node) === "idle"),
    marks((node) => kindOf(node) !== "idle"),
    nodeLabels(
      nodes,
      moment.delivery ? [...moment.delivery.bursts, ...pairs(moment.route)] : hops,
      at,
      view,
      new Labeller(width, run.toScale ? height - TICK_ROW : height),
    ),
  );
}
