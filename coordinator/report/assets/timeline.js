// The budget in use over time, with the run's events on it and the slider beneath.

const PLOT = { left: 48, right: 16, top: 20, bottom: 17 };
// A run far over its budget must not flatten the part of the chart that matters.
const HIGHEST_SHOWN = 2;

const peakOf = (track) => largest([0, ...valuesOf(track).map((value) => value ?? Infinity)]);

/** Whether the run has held powers to show. Radios for messages hold none, except by a fault. */
const holdsPowers = (run) => run.objective !== "airtime" || peakOf(run.spentTrue) > 0;

function timeScale(run) {
  const { width } = byId("budget").getBoundingClientRect();
  const span = run.end - run.start || 1;
  return (time) => PLOT.left + ((time - run.start) / span) * (width - PLOT.left - PLOT.right);
}

/** Spans in which the true channels cost more than the models that the nodes held. */
function actualAboveModel(run, x, y) {
  const times = [...run.spent, ...run.spentTrue].map((step) => step[0]).sort((a, b) => a - b);
  const spans = times.map((time, slot) => {
    const [held, actual] = [run.spent, run.spentTrue].map((track) => y(valueAt(track, time, 0)));
    return held - actual > 0.5
      ? `M${x(time)},${held}V${actual}H${x(times[slot + 1] ?? run.end)}V${held}`
      : "";
  });
  return spans.join("");
}

function actionMarks(run, x, floor, right) {
  let free = 0;
  return run.actions.map(([time, event]) => {
    const text = shorten(eventText(event), 26);
    const room = 6.5 * text.length + 8;
    const left = Math.min(x(time) + 3, right - room);
    const fits = left >= free;
    if (fits) free = left + room;
    return [
      svg(
        "g",
        {},
        svg("title", {}, eventText(event)),
        line("action", [x(time), 3], [x(time), floor]),
      ),
      fits && svg("text", { class: "label", x: left, y: 12 }, text),
    ];
  });
}

/** A band for each time that the control network was switched off for a reserved message. */
function controlCuts(run, x, floor) {
  return run.messages
    .filter((message) => message.cut)
    .map(({ cut }) => {
      const [left, right] = [x(cut.from), x(cut.until ?? run.end)];
      const size = { x: left, y: PLOT.top, width: right - left, height: floor - PLOT.top };
      return [
        svg("rect", { class: "control-off", ...size }, svg("title", {}, "control network off")),
        svg("text", { class: "label", x: right, y: 12, "text-anchor": "end" }, "control network off"),
      ];
    });
}

function drawBudget(run) {
  const { width, height } = byId("budget").getBoundingClientRect();
  const [right, floor] = [width - PLOT.right, height - PLOT.bottom];
  const top = Math.min(Math.max(1.05, peakOf(run.spent), peakOf(run.spentTrue)), HIGHEST_SHOWN);
  const x = timeScale(run);
  const y = (value) => floor - (Math.min(value ?? top, top) / top) * (floor - PLOT.top);
  const steps = run.spent.map(([time, value]) => `H${x(time)}V${y(value)}`).join("");
  const limit = `limit: ε = ${figure(run.epsilon)}`;
  const budget = holdsPowers(run) && [
    svg("path", { class: "spent", d: `M${PLOT.left},${floor}${steps}H${x(run.end)}V${floor}` }),
    svg("path", { class: "spent-true", d: actualAboveModel(run, x, y) }),
    line("limit", [PLOT.left, y(1)], [right, y(1)]),
    svg(
      "text",
      { class: "label alarm", x: PLOT.left + 4, y: y(1) + (run.account ? -4 : 13) },
      limit,
    ),
  ];
  const seconds = ticks(run.start, Math.max(run.end, run.start + 1e-3), width / 90);

  setChildren(
    byId("budget"),
    ticks(0, top, 2.5).map((value) => [
      line("grid", [PLOT.left, y(value)], [right, y(value)]),
      svg("text", { x: PLOT.left - 6, y: y(value) + 4, "text-anchor": "end" }, percent(value)),
    ]),
    seconds.map((time) =>
      svg("text", { x: x(time), y: height - 3, "text-anchor": "middle" }, `${time} s`),
    ),
    controlCuts(run, x, floor),
    budget,
    accountMarks(run, x, y),
    actionMarks(run, x, floor, width),
    svg("line", { id: "playhead", class: "playhead", y1: PLOT.top - 4, y2: floor }),
  );
  const title = holdsPowers(run) ? "Budget in use" : "What is left of ε";
  setChildren(byId("time-title"), hasMessages(run) ? `${title}, in ${clockName(run.result)}` : title);
  Object.assign(byId("slider"), { min: run.start, max: run.end });
}

/** The run's clock is not airtime: emulated pilots take no time, and bursts far less than theirs. */
function clockText(run, time) {
  const clock = `${time.toFixed(3)} s`;
  if (!hasMessages(run)) return clock;
  const begun = ["pilots", "bursts"]
    .flatMap((kind) => allSent(run, kind))
    .filter((sent) => sent.t <= time);
  const airtime = begun.length ? airtimeText(totalAirtime(begun)) : "none";
  return `${clock} of ${clockName(run.result)} · airtime so far: ${airtime}`;
}

const clockName = (result) => (result?.sampled ? "the coordinator's time" : "emulation time");

function drawPlayhead(run, time) {
  const [held, actual] = [run.spent, run.spentTrue].map((track) => valueAt(track, time, 0));
  const differ = percent(held) !== percent(actual);
  const kind = (actual ?? Infinity) > held ? "bad" : "";
  const budget =
    run.duration == null
      ? `δ = ${figure(run.budget)} nats a symbol`
      : `what ε allows for ${duration(run.duration)} on the air`;
  byId("playhead").setAttribute("transform", `translate(${timeScale(run)(time)})`);
  byId("slider").value = time;
  setChildren(byId("clock"), clockText(run, time));
  setChildren(
    byId("spent"),
    holdsPowers(run) && `${percent(held)} of ${budget}`,
    differ && html("span", { class: kind }, ` · ${percent(actual)} on the true channels`),
    run.account && [holdsPowers(run) && " · ", accountText(run, time)],
  );
}
