// The header, with the figures that matter most, and what the plan's covertness rests on.

// The same allowance for rounding as in the run's own check.
const WITHIN_BUDGET = 1 + 1e-9;

function peakMark(track) {
  const peak = peakOf(track);
  const text = percent(Number.isFinite(peak) ? peak : null);
  if (peak <= WITHIN_BUDGET) return text;
  // Rounding must not hide a small excess.
  return html("span", { class: "bad" }, text === "100%" ? ">100%" : text);
}

function carriedFacts(run) {
  const [agents] = run.plans;
  const bits = run.promise?.bits;
  if (run.duration == null) {
    return [
      run.figure !== "rate" && fact(run.figure, figure(agents[run.figure])),
      fact("rate, nats/symbol", figure(agents.rate)),
    ];
  }
  return [
    fact("rate", prefixed(agents.bits_per_second, "bit/s")),
    fact(`in ${duration(run.duration)}`, prefixed(bits, bits < 1000 ? "bits" : "bit")),
  ];
}

/** Rounded down, since more would promise too much. */
const errorText = (bound) => `≥ ${Math.floor(1000 * bound) / 10}%`;

function drawHeader(run, live) {
  const adversaries = run.nodes.filter((node) => node.role === "adversary").length;
  const apart = adversaries > 1 && !run.collude ? ", not colluding" : "";
  const facts = [
    count(run.nodes.length - adversaries, "agent"),
    count(run.modes.length, "mode"),
    count(adversaries, "adversary", "adversaries") + apart,
    `ε = ${figure(run.epsilon)}`,
    run.duration == null && `n = ${run.blockLength}`,
    run.required_bits_per_second && `${prefixed(run.required_bits_per_second, "bit/s")} required`,
    `${run.model} model`,
  ];
  const unjudged = live ? "running" : "unfinished";
  document.title = `${run.name} · hetopt report`;
  setChildren(
    byId("title"),
    `Covert route from ${shorten(run.source, 40)} to ${shorten(run.destination, 40)}`,
  );
  setChildren(byId("facts"), facts.filter(Boolean).join(" · "));
  setChildren(byId("version"), `Run with hetopt ${run.version}.`);
  setChildren(
    byId("notice"),
    [run.result?.reason, ...(run.result?.notes ?? [])].join(" ").trim() || null,
  );
  setChildren(
    byId("headline"),
    carriedFacts(run),
    fact("adversary's error", run.promise ? errorText(run.promise.errorBound) : "–"),
    fact(run.result?.sampled ? "peak budget, sampled" : "peak budget", peakMark(run.spent)),
    peakOf(run.spentTrue) > Math.max(peakOf(run.spent), 1) * WITHIN_BUDGET &&
      fact("on true channels", peakMark(run.spentTrue)),
    fact("verdict", run.result ? verdictMark(run.result.verdict) : unjudged),
  );
}

function drawAssumptions({ promise }) {
  byId("brief").hidden = byId("assumptions-card").hidden = !promise;
  setChildren(byId("brief-text"), promise?.brief.join(" "));
  setChildren(
    byId("assumptions"),
    promise?.assumptions.map((sentence) => html("li", {}, sentence)),
  );
}
