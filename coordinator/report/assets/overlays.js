// What lies under and over the nodes on the map: the budget map, regions, and control faults.

const ringsPath = (rings) => rings.map((ring) => `M${ring.join("L")}Z`).join("");

/** The chosen map, while the powers and places that it was drawn for stand. */
function shadingAt(run, view, time) {
  const { maps, from, until } = run.shading;
  return time >= from && time < (until ?? Infinity) ? maps[view.shading] : null;
}

function bandShapes(run, map, point) {
  const paths = map.bands.map((rings) => ringsPath(rings.map((ring) => ring.map(point))));
  const limit = run.bands.findIndex((band) => band.decade === 0);
  return [
    run.bands.map(({ name, colour }, slot) => {
      const next = run.bands[slot + 1];
      const range = next ? `${name} to ${next.name}` : `more than ${name}`;
      const title = svg("title", {}, `${map.adversary} here: ${range} of the budget`);
      return svg("path", { class: "band", d: paths[slot], fill: colour }, title);
    }),
    svg("path", { class: "over-budget", d: paths[limit] }),
  ];
}

/** An outline is given from the adversary's mark, so that a move carries it along. */
const regionCorners = (outline, [x, y]) => outline.map(([dx, dy]) => [x + dx, y + dy]);

function regionShapes(nodes, frame) {
  const friends = nodes.filter((node) => node.role !== "adversary");
  const distances = new Set(nodes.map((node) => node.keepOut).filter(Boolean));
  return [
    nodes
      .filter((node) => node.outline)
      .map(({ id, outline, place }) => {
        const d = ringsPath([regionCorners(outline, place).map(frame.point)]);
        return svg("path", { class: "region", d, "data-id": id });
      }),
    [...distances].map((distance, slot) => {
      const centres = friends.map((node) => frame.point(node.place));
      return keepOutEdge(`cleared-${slot}`, centres, distance * frame.scale);
    }),
  ];
}

/** The mask hides what lies within any circle, which leaves the edge of them all. */
function keepOutEdge(id, centres, radius) {
  const circles = (r) => centres.map(([cx, cy]) => svg("circle", { cx, cy, r }));
  const everywhere = svg("rect", { width: "100%", height: "100%", fill: "white" });
  return [
    svg("mask", { id, maskUnits: "userSpaceOnUse" }, everywhere, circles(Math.max(radius - 1, 0))),
    svg("g", { class: "keep-out", mask: `url(#${id})` }, circles(radius)),
  ];
}

/** A blocked link: a curve that ends in a bar. It bows left to clear hops and the reverse block. */
function blockMark(from, to, title) {
  return along(from, to, { class: "block" }, (length) => {
    const [end, bow] = [Math.max(length - 15, length / 2), Math.min(length / 4, 60)];
    return [
      title && svg("title", {}, title),
      svg("path", { d: `M0,0Q${end / 2},${-bow} ${end},-7m3,-7l-6,14` }),
    ];
  });
}

/** The faults that have no one place on the map. */
function controlCaption({ delay, loss }) {
  const faults = [delay && `delayed by ${duration(delay)}`, loss && `${percent(loss)} lost`];
  const text = `Control messages: ${faults.filter(Boolean).join(", ")}`;
  return (delay > 0 || loss > 0) && svg("text", { class: "label fault", x: 44, y: 14 }, text);
}
