// The tables of hops, plans and phases.

// The most modes that get a column with watts and dBm, and the most that get a column at all.
const MODES_IN_FULL = 2;
const MODES_AS_COLUMNS = 4;

const powerText = (power) =>
  power > 0 ? [watts(power), " ", html("small", {}, dbm(power))] : "off";

/** One upright bar for each mode, on a scale that the whole run shares. */
function spectrum(replay, hop) {
  const bars = replay.run.modes.map((mode, slot) => {
    const power = hop.watts[slot];
    const title = `${mode.name}: ${power > 0 ? `${watts(power)}, ${dbm(power)}` : "off"}`;
    const height = `${100 * replay.level(power)}%`;
    return html("i", { title, style: { background: mode.colour, height } });
  });
  return html("div", { class: "spectrum" }, bars);
}

function gauge(replay, mode, power) {
  if (!power) return "off";
  const style = { background: mode.colour, width: `${100 * replay.level(power)}%` };
  return html("div", { class: "gauge", title: watts(power) }, dbm(power), html("i", { style }));
}

/** The headings of the columns of power, and one hop's cells: as much as there is room for. */
function powerColumns(replay) {
  const { modes } = replay.run;
  if (modes.length <= MODES_IN_FULL) return [modes.map(modeKey), (hop) => hop.watts.map(powerText)];
  if (modes.length <= MODES_AS_COLUMNS) {
    const gauges = (hop) => modes.map((mode, slot) => gauge(replay, mode, hop.watts[slot]));
    return [modes.map(modeKey), gauges];
  }
  return [["dBm by mode", "in all"], (hop) => [spectrum(replay, hop), powerText(sum(hop.watts))]];
}

function drawHops(replay, moment, choose) {
  const [headings, powers] = powerColumns(replay);
  const rows = moment.hops.map((hop) => {
    const ends = `${shorten(hop.from)} → ${shorten(hop.to ?? "?")}`;
    return row(
      [ends, percent(hop.share), ...powers(hop)],
      choosable(() => choose(hop.from)),
    );
  });
  const head = headRow(["hop", "budget", ...headings]);
  setChildren(byId("hops"), rows.length > 0 && head, rows);
  setChildren(
    byId("hops-note"),
    rows.length ? count(rows.length, "radio") : "Every radio is silent.",
  );
  setChildren(byId("route"), routeText(elided(moment.route))).title = routeText(moment.route);
}

const elided = (route) =>
  route.length > 10 ? [...route.slice(0, 4), "…", ...route.slice(-4)] : route;

function meter(fraction, most) {
  if (fraction == null) return "–";
  const bar = html("i", { style: { width: `${(100 * fraction) / most}%` } });
  return html("div", { class: "meter" }, bar, percent(fraction));
}

/** The heading and the wording of each figure that has a unit. */
const FIGURES = {
  rate: ["nats/symbol", figure],
  bits_per_second: ["rate", (value) => prefixed(value, "bit/s")],
  airtime_symbols: ["airtime", (symbols) => airtimeText({ symbols })],
  budget_used: ["budget", (value) => (value == null ? "–" : `${figure(100 * value)}%`)],
};

function drawPlans(run, view, compare) {
  const basis = run.plansAreMeasured ? `the ${gainsBasis(run)} gains` : "the true channels";
  const [heading, figureText] = FIGURES[run.figure] ?? [run.figure, figure];
  const most = largest([1, ...run.plans.map((plan) => plan.relative)]);
  const rows = run.plans.map((plan) => {
    const found = plan.route.length > 0;
    const cells = [
      plan.name,
      found ? meter(plan.relative, most) : "no route",
      figureText(plan[run.figure]),
      found ? plan.route.length - 1 : "–",
    ];
    const looks = { class: plan.name === view.plan ? "chosen" : "", title: routeText(plan.route) };
    return row(cells, { ...looks, ...choosable(() => compare(plan.name)) });
  });
  setChildren(byId("plans"), headRow(["", "of the central optimum", heading, "hops"]), rows);
  setChildren(
    byId("plans-note"),
    run.objective === "airtime"
      ? `For 32 bytes at Shannon's limit, on ${basis}.`
      : `${run.result ? "At the end" : "Latest"}, on ${basis}. Click for a route.`,
  );
}

const verdictCount = ([verdict, times], slot) => [
  slot > 0 && ", ",
  verdictMark(verdict),
  ` ×${times}`,
];

function drawPhases(run, seek) {
  const rows = run.phases.map(([time, phase]) => {
    const times = [phase.agreed_s, phase.powered_s].map(duration);
    const cells = [
      phase.moves ? `${phase.moves} moves` : eventText({ ...phase.details, action: phase.event }),
      phase.moves ? phase.verdicts.map(verdictCount) : verdictMark(phase.verdict),
      ...times,
      routeText(phase.route),
    ];
    return row(
      cells,
      choosable(() => seek(time)),
    );
  });
  setChildren(byId("phases"), headRow(["event", "verdict", "agreed", "powered", "route"]), rows);
  byId("phases-card").hidden = rows.length === 0;
}
