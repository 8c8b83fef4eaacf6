// The keys under the map, which list only what the run has.

const MOSTOUTS = 3;

const icon = (shape) => svg("svg", { viewBox: "-14 -14 28 28" }, shape);

function adversaryKeys(run) {
  const adversaries = run.nodes.filter((node) => node.role === "adversary");
  const distant = adversaries.filter((node) => node.keepOut);
  const square = svg("rect", { class: "region", x: -12, y: -9, width: 24, height: 18 });
  const keepOutKey = ({ id, keepOut }) => [
    icon(line("keep-out", [-14, 0], [14, 0])),
    `${shorten(id)}: at least ${figure(keepOut, 5)}${run.lengthUnit} away`,
  ];
  return [
    adversaries.some((node) => !node.hasRegion) && [icon(mark("adversary")), "adversary"],
    adversaries.some((node) => node.outline) && [icon(square), "where an adversary may be"],
    ...distant.slice(0, MOSTOUTS).map(keepOutKey),
  ];
}

function faultKeys(run) {
  const states = new Set(run.nodes.flatMap((node) => valuesOf(node.state)));
  const wasOff = valuesOf(run.control).some((control) => control.isOff);
  const ever = (fault) => valuesOf(run.control).some((control) => control[fault].length > 0);
  return [
    ...["killed", "frozen", "down"].map((state) => states.has(state) && [icon(mark(state)), state]),
    (ever("cutOff") || wasOff) && [icon(svg("circle", { class: "cut-off", r: 11 })), "cut off"],
    ever("blocks") && [icon(blockMark([-14, 5], [24, 5])), "control blocked"],
  ];
}

function deliveryKeys(run) {
  const anyFailed = allSent(run, "bursts").some(hasFailed);
  return [
    run.pilots.length > 0 && [icon(svg("circle", { class: "pilots", r: 10 })), "covert pilots"],
    hasMessages(run) && [icon(svg("circle", { class: "holder", r: 12 })), "has the message"],
    anyFailed && [icon(line("failed", [-14, 0], [14, 0])), "failed burst"],
  ];
}

function drawLegend(run) {
  const arrow = nextHopArrow([-16, 0], [16, 0]);
  const keys = [
    ...["source", "destination"].map((kind) => [icon(mark(kind)), kind]),
    ...adversaryKeys(run),
    ...faultKeys(run),
    run.nodes.some((node) => node.nextHop.length) && [icon(arrow), "next hop"],
    run.nodes.some((node) => node.moves.length) && [
      icon(line("trail", [-14, 0], [14, 0])),
      "trail",
    ],
    ...deliveryKeys(run),
    ...run.modes.map(modeKey),
    "(wider is more dBm)",
    !run.toScale && "Not to scale: drawn from the strongest links",
  ];
  setChildren(
    byId("legend"),
    keys.filter(Boolean).map((key) => html("li", {}, key)),
  );
}

function drawShadingPicker({ shading }, view) {
  const picker = byId("shading-picker");
  const names = shading.maps.map((map) => `Budget with ${shorten(map.adversary)} at each place`);
  byId("shading").hidden = names.length === 0;
  offer(picker, [...names.entries(), [-1, "No budget map"]]);
  picker.value = view.shading;
}

function drawShadingKey(run, view, time) {
  const swatch = ({ name, colour, decade }) =>
    html("span", { class: decade === 0 ? "over" : "", style: { background: colour } }, name);
  const elsewhen = view.shading >= 0 && "It is drawn for the latest powers only.";
  const map = shadingAt(run, view, time);
  setChildren(byId("shading-key"), map ? run.bands.map(swatch) : elsewhen);
  setChildren(byId("shading-caveats"), run.shading.maps[view.shading]?.caveats.join(" "));
}
