// One node's state, powers and gains at the chosen instant.

function placeFacts(run, { place, outline, radius, keepOut }) {
  const length = (value) => figure(value, 5) + run.lengthUnit;
  const inArea = outline && !radius;
  return [
    inArea && fact("position", "anywhere in its area"),
    run.toScale && place && !inArea && fact("position", place.map(length).join(", ")),
    radius > 0 && fact("anywhere within", length(radius)),
    keepOut > 0 && fact("from every node", `at least ${length(keepOut)}`),
  ];
}

function nodeFacts(run, node) {
  const { agent, nextHop, power } = node;
  const drops = Object.entries(agent?.drops ?? {}).map(([reason, times]) => `${times} ${reason}`);
  const isAgent = node.role !== "adversary";
  return html(
    "dl",
    {},
    isAgent && fact("state", node.cutOff ? `${node.state}, cut off` : node.state),
    placeFacts(run, node),
    node.delay != null && fact("control delay", duration(node.delay)),
    nextHop && [fact("next hop", nextHop.to), fact("cost when chosen", figure(nextHop.cost))],
    power && [fact("budget", percent(power.share)), fact("adversary description", power.model ?? "–")],
    agent?.pid != null && fact("last pid", agent.pid),
    drops.length > 0 && fact("dropped in all", drops.join(", ")),
    agent?.warnings?.length > 0 && fact("warnings", agent.warnings.join(" ")),
  );
}

function modesTable(run, node) {
  const rows = run.modes.map((mode, slot) => {
    const exposure = node.exposure?.[slot];
    const heard = exposure == null ? "must be silent" : figure(exposure);
    return row([modeKey(mode), powerText(node.power?.watts[slot]), heard]);
  });
  return html("table", {}, headRow(["mode", "power", "exposure B"]), rows);
}

function gainsTable(run, node) {
  if (node.gains.length === 0) return html("p", {}, html("small", {}, "No gains measured."));
  const strongestFirst = [...node.gains].sort((a, b) => sum(b[1]) - sum(a[1]));
  const rows = strongestFirst.map(([sender, gains, isPredicted]) =>
    row([isPredicted ? `${sender} (predicted)` : sender, ...gains.map((gain) => (gain > 0 ? signed(decibels(gain)) : "–"))]),
  );
  return html(
    "table",
    { id: "gains" },
    headRow(["SNR at 1 W (dB) from", ...run.modes.map(modeKey)]),
    rows,
  );
}

function samplingNote({ sampledAt }) {
  if (!sampledAt) return null;
  const [gains, exposure] = sampledAt.map(duration);
  const text = `The page keeps a sample of these: gains from ${gains}, exposure from ${exposure}.`;
  return html("p", {}, html("small", {}, text));
}

function drawNode(run, node) {
  byId("node-card").hidden = !node;
  byId("hops-card").hidden = Boolean(node || hasMessages(run));
  byId("message-card").hidden = Boolean(node || !hasMessages(run));
  byId("node-picker").value = node?.id ?? "";
  if (!node) return;
  setChildren(byId("node-name"), node.id);
  setChildren(byId("node-role"), node.role);
  setChildren(
    byId("node-details"),
    nodeFacts(run, node),
    node.role !== "adversary" && [modesTable(run, node), gainsTable(run, node), samplingNote(node)],
  );
}

function drawPicker(run) {
  const nodes = run.nodes.map((node) => [node.id, shorten(node.id, 40)]);
  offer(byId("node-picker"), [["", "Find a node"], ...nodes]);
}
