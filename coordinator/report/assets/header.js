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

/** Pilots take time too, so the bursts' airtime never stands alone. */
function airtimeFacts(run) {
  const [pilots, bursts] = [allSent(run, "pilots"), allSent(run, "bursts")];
  const text = (sent) => airtimeText(totalAirtime(sent));
  if (pilots.length === 0) return [fact("airtime, without pilots", text(bursts))];
  return [fact("airtime with pilots", text([...pilots, ...bursts])), fact("bursts alone", text(bursts))];
}

/** Whether the radios passed the budget or ε, even if each kept to the model that it held. */
function hasOverspent({ spent, spentTrue, account }) {
  return [spent, spentTrue, account?.gone ?? []].some((track) => peakOf(track) > WITHIN_BUDGET);
}

const gainsBasis = (run) => (run.result?.predicted?.length ? "predicted" : "measured");

function verdictFact(run, verdict) {
  const mark = run.result?.caveat ? `${verdict} as ${gainsBasis(run)}` : verdictMark(verdict);
  if (verdict === "violation" || !hasOverspent(run)) return mark;
  return html("span", { class: "bad" }, `✕ ${verdict}, but not covert`);
}

function carriedFacts(run) {
  const [agents] = run.plans;
  const bits = run.promise?.bits;
  if (hasMessages(run)) return airtimeFacts(run);
  if (run.objective === "airtime") {
    return [fact("least airtime for 32 bytes", airtimeText({ symbols: agents.airtime_symbols }))];
  }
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

const errorText = (bound) => `≥ ${percentDown(bound)}`;

/** A plan's bound covers one block or duration, so the whole run's bound is shown beside it. */
function errorFacts({ promise, heard, messages, objective, duration: seconds }) {
  const whole = heard.errorBound > 0 ? errorText(heard.errorBound) : html("i", {}, "no bound");
  const span = seconds == null ? "one block" : duration(seconds);
  const [scope, bound] = messages.length
    ? ["but for pilots", heard.butForLoudPilots]
    : [`in ${objective === "airtime" ? "one message" : span}`, promise?.errorBound];
  if (bound == null) return [fact("adversary's error", whole)];
  return [fact(`adversary's error ${scope}`, errorText(bound)), fact("in this whole run", whole)];
}

function spendingFacts(run) {
  return [
    run.account &&
      fact(`ε spent${run.account.isBound ? ", at most" : ""}`, peakMark(run.account.gone.slice(-1))),
    holdsPowers(run) &&
      fact(run.result?.sampled ? "peak budget, sampled" : "peak budget", peakMark(run.spent)),
    peakOf(run.spentTrue) > Math.max(peakOf(run.spent), 1) * WITHIN_BUDGET &&
      fact("on true channels", peakMark(run.spentTrue)),
  ];
}

function movementFacts({ seconds, powered, optimum_held: held, peak_budget_true: peak }) {
  const part = (value) => (value == null ? "–" : percentDown(value));
  return [
    fact("on the move for", duration(seconds)),
    fact("time with a powered route", part(powered)),
    fact("optimum held", part(held)),
    fact("peak budget on the true channels", peakMark([[0, peak]])),
  ];
}

function titleText({ messages, source, destination }, isCovert) {
  if (messages.length > 1) {
    return `${isCovert ? "Covert conversation" : "Conversation"} of ${messages.length} messages`;
  }
  const [only] = messages;
  const kind = only ? ["Message", "Covert message"] : ["Route", "Covert route"];
  const [from, to] = only ? [only.origin, only.destination] : [source, destination];
  return `${kind[Number(isCovert)]} from ${shorten(from, 40)} to ${shorten(to, 40)}`;
}

function drawHeader(run, live) {
  const adversaries = run.nodes.filter((node) => node.role === "adversary").length;
  const apart = adversaries > 1 && !run.collude ? ", not colluding" : "";
  const facts = [
    count(run.nodes.length - adversaries, "agent"),
    count(run.modes.length, "mode"),
    count(adversaries, "adversary", "adversaries") + apart,
    `ε = ${figure(run.epsilon)}`,
    run.duration == null && holdsPowers(run) && `n = ${run.blockLength}`,
    run.required_bits_per_second && `${prefixed(run.required_bits_per_second, "bit/s")} required`,
    holdsPowers(run) && `${run.model} formula`,
    run.virtual && `virtual time, seed ${run.virtual.seed}`,
  ];
  const unjudged = live ? "running" : "unfinished";
  const { reason, caveat, notes = [], movement } = run.result ?? {};
  const verdict = run.result?.verdict ?? (run.messages.length === 1 && run.messages[0].verdict);
  const isWithin = verdict !== "violation" && !hasOverspent(run);
  const isCovert = isWithin && (!hasMessages(run) || run.heard.errorBound > 0);
  const sentences = [
    hasOverspent(run) && "The radios overspent on the true channels, so ε does not hold.",
    reason && `${reason.replace(/\.$/, "")}.`,
    caveat && `The plan is optimal on the ${gainsBasis(run)} gains only: ${caveat}.`,
    ...notes,
  ];
  document.title = `${run.name} · hetopt report`;
  setChildren(byId("title"), titleText(run, isCovert));
  setChildren(byId("facts"), facts.filter(Boolean).join(" · "));
  setChildren(byId("version"), `Run with hetopt ${run.version}.`);
  setChildren(byId("notice"), sentences.filter(Boolean).join(" ") || null);
  setChildren(byId("movement"), movement && movementFacts(movement));
  setChildren(
    byId("headline"),
    carriedFacts(run),
    errorFacts(run),
    spendingFacts(run),
    fact("verdict", verdict ? verdictFact(run, verdict) : unjudged),
  );
}

function drawAssumptions({ promise, heard, messages }) {
  const whole = heard.causes.length
    ? `The whole run has no bound, since ${heard.causes.join(" and ")}.`
    : messages.length && "The bound counts every pilot and burst. An adversary that guesses errs 50%.";
  const sentences = [...(promise?.brief ?? []), whole].filter(Boolean);
  byId("brief").hidden = sentences.length === 0;
  byId("assumptions-card").hidden = byId("brief").lastElementChild.hidden = !promise;
  setChildren(byId("brief-text"), sentences.join(" "));
  setChildren(
    byId("assumptions"),
    promise?.assumptions.map((sentence) => html("li", {}, sentence)),
  );
}
