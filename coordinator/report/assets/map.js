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
  killed: "M-6,-6L6,6M6,-6L-6,6",
  frozen: "M-3,-7V7M3,-7V7",
};
const mark = (kind) => svg("path", { class: `mark ${kind}`, d: SHAPES[kind] });

function kindOf(node) {
  if (node.state !== "up") return node.state;
  return node.role === "relay" && !node.onRoute && !node.power ? "idle" : node.role;
}

/** One scale for the whole run, so that the map holds still while nodes move. */
function projection(run, width, height) {
  const places = run.nodes.flatMap((node) => [node.place, ...valuesOf(node.moves)]);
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
    xs: [across.middle - width / 2 / sx, across.middle + width / 2 / sx],
    ys: [up.middle - height / 2 / sy, up.middle + height / 2 / sy],
  };
}

function grid({ point, xs, ys }, width, height) {
  const across = ticks(...xs, width / 90).map((value) => [value, point([value, 0])[0]]);
  const up = ticks(...ys, height / 90).map((value) => [value, point([0, value])[1]]);
  return [
    across.map(([value, x]) => [
      line("grid", [x, 0], [x, height]),
      x > 30 && x < width - 30 && svg("text", { x: x + 3, y: height - 4 }, value),
    ]),
    up.map(([value, y]) => [
      line("grid", [0, y], [width, y]),
      y > 16 && y < height - 16 && svg("text", { x: 0, y: y - 3 }, value),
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
  const major = (node) => kindOf(node) !== "idle" || node.id === view.node;
  for (const node of nodes) labeller.avoid(at(node.id), major(node) ? 9 : 4, major(node) ? 3 : 1);
  for (const hop of hops) labeller.avoidLine(at(hop.from), at(hop.to), 5);
  const minor = nodes.length > MOST_NAMED ? [] : nodes.filter((node) => !major(node));
  return [...nodes.filter(major), ...minor].map((node) =>
    labeller.place(shorten(node.id), at(node.id), {
      gap: major(node) ? 13 : 6,
      major: major(node),
      kind: node.role === "adversary" || node.state !== "up" ? "alarm" : "",
    }),
  );
}

function drawMap(replay, moment, view, choose) {
  const { run } = replay;
  const { width, height } = byId("map").getBoundingClientRect();
  const frame = projection(run, width, height);
  const known = (id) => moment.nodes.has(id);
  const at = (id) => frame.point(moment.nodes.get(id).place);
  const path = (kind, route) =>
    svg("polyline", { class: kind, points: route.filter(known).map(at) });
  const nodes = [...moment.nodes.values()];
  const hops = moment.hops.filter((hop) => known(hop.to));
  const marks = (wanted) =>
    nodes.filter(wanted).map((node) => nodeMark(node, at(node.id), view, choose));
  const halos = ([cx, cy]) => [24, 42, 62].map((r) => svg("circle", { class: "halo", cx, cy, r }));
  const compared = run.plans.find((plan) => plan.name === view.plan);

  setChildren(
    byId("map"),
    run.toScale
      ? grid(frame, width, height)
      : run.links.map((ends) => line("link", ...ends.map(at))),
    nodes.filter((node) => node.role === "adversary").map((node) => halos(at(node.id))),
    nodes.map((node) => known(node.nextHop?.to) && nextHopArrow(at(node.id), at(node.nextHop.to))),
    path("pinned", moment.route),
    hops.map((hop) => hopStrands(replay, hop, at(hop.from), at(hop.to))),
    compared && path("compared", compared.route),
    marks((node) => kindOf(node) === "idle"),
    marks((node) => kindOf(node) !== "idle"),
    nodeLabels(
      nodes,
      hops,
      at,
      view,
      new Labeller(width, run.toScale ? height - TICK_ROW : height),
    ),
  );
}

function drawLegend(run) {
  const item = (...children) => html("li", {}, children);
  const icon = (shape) => svg("svg", { viewBox: "-14 -14 28 28" }, shape);
  const states = new Set(run.nodes.flatMap((node) => valuesOf(node.state)));
  const kinds = ["source", "destination", "adversary"];
  kinds.push(...["killed", "frozen"].filter((state) => states.has(state)));
  setChildren(
    byId("legend"),
    kinds.map((kind) => item(icon(mark(kind)), kind)),
    run.partitions.length > 0 && item(icon(svg("circle", { class: "cut-off", r: 11 })), "cut off"),
    run.nodes.some((node) => node.nextHop.length) &&
      item(icon(nextHopArrow([-16, 0], [16, 0])), "next hop"),
    run.modes.map((mode) => item(modeKey(mode))),
    item("(wider is more dBm)"),
    !run.toScale && item("Not to scale: drawn from the strongest links"),
  );
}
