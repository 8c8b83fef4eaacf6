// The account of ε running down on the timeline, over the pilots and bursts that drain it.

const isOverspent = (gone) => (gone ?? Infinity) > WITHIN_BUDGET;

function accountText({ account, epsilon }, time) {
  const gone = valueAt(account.gone, time, 0);
  if (isOverspent(gone)) {
    return html("span", { class: "bad" }, `overspent: ${figure(gone ?? Infinity, 4)} times ε`);
  }
  if (account.isBound && gone >= 1) return `it is unknown what is left of ε = ${figure(epsilon)}`;
  return `${percentDown(1 - gone)} of ε = ${figure(epsilon)} is left`;
}

/** A span of time as a band behind the account. Its label avoids the line if there is room. */
function band({ account }, x, y, kind, [from, until], name) {
  const [left, width] = [x(from), Math.max(x(until) - x(from), 1.5)];
  const isLow = (valueAt(account?.gone ?? [], from, 0) ?? 1) > 0.5;
  const where = { x: left + width / 2, y: isLow ? y(1) + 13 : y(0) - 5, "text-anchor": "middle" };
  const box = { x: left, width, y: y(1), height: y(0) - y(1) };
  return [
    svg("rect", { class: kind, ...box }, svg("title", {}, name)),
    width > 6 * name.length && svg("text", { class: "on-band", ...where }, name),
  ];
}

function sendingBands(run, x, y) {
  const { pilots, account, end } = run;
  const bursts = allSent(run, "bursts");
  // Pilots share one band until a burst or a refill comes between them.
  const breaks = [...(account?.refills ?? []), ...bursts.map((burst) => burst.t)];
  const soundings = [-Infinity, ...breaks.sort((a, b) => a - b)].map((since, slot, all) =>
    pilots.filter(([time]) => time >= since && time < (all[slot + 1] ?? Infinity)),
  );
  return [
    soundings
      .filter((turns) => turns.length)
      .map((turns) => band(run, x, y, "sounding", [turns[0][0], turns.at(-1)[0]], "covert pilots")),
    bursts.map((burst) => {
      const kind = hasFailed(burst) ? "burst lost" : "burst";
      return band(run, x, y, kind, [burst.t, burst.until ?? end], hopText(burst));
    }),
  ];
}

function accountMarks(run, x, y) {
  if (!run.account) return sendingBands(run, x, y);
  const { gone, refills } = run.account;
  const height = (value) => y(Math.max(1 - (value ?? 1), 0));
  const steps = gone.map(([time, value]) => `H${x(time)}V${height(value)}`).join("");
  const overspent = gone.map(([time, value], slot) =>
    isOverspent(value) ? `M${x(time)},${y(0)}H${x(gone[slot + 1]?.[0] ?? run.end)}` : "",
  );
  const last = gone.at(-1)?.[1] ?? (gone.length ? 1 : 0);
  const name = { x: x(run.end) - 48, y: height(last) + (last < 0.2 ? 14 : -6) };
  return [
    sendingBands(run, x, y),
    svg("path", { class: "account", d: `M${x(run.start)},${y(1)}${steps}H${x(run.end)}` }),
    svg("path", { class: "overspent", d: overspent.join("") }),
    holdsPowers(run) && svg("text", { class: "label good", ...name }, "ε left"),
    refills.map((time) => svg("text", { class: "label", x: x(time) + 4, y: y(1) + 13 }, "refill")),
  ];
}
