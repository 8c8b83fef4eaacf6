// What the adversary heard of the bursts, beside as much noise alone, and its test's statistic.

const PANEL = { top: 16, side: 72, gap: 16 };
const BELL_HEIGHT = 50;
// Noise alone reads this many standard deviations about once in 700 runs.
const STANDS_OUT = 3;

const sigmas = (value) => `${figure(value, value >= 10 ? 3 : 2).replace("-", "−")}σ`;

/** The first samples as I and Q, and then the power over time in a band that holds 95% of noise. */
function heardPanel(heard, symbols, scales, width) {
  const { side } = PANEL;
  const [middle, left] = [side / 2, side + 6];
  const dots = heard.samples.map(([i, q]) => {
    const [x, y] = [i, -q].map((value) => middle + (middle * value) / scales.amplitude);
    return `M${x.toFixed(1)},${y.toFixed(1)}h0`;
  });
  const y = (value) => middle - (middle * value) / scales.excess;
  const perSymbol = (width - left) / sum(symbols);
  const spans = symbols.map((count, slot) => `V${y(heard.excess[slot])}h${count * perSymbol}`);
  const noise = { x: left, width: width - left, y: y(2), height: y(-2) - y(2) };
  return [
    svg("rect", { class: "frame", width: side, height: side }, svg("title", {}, "I and Q")),
    svg("path", { class: "samples", d: dots.join("") }),
    svg("rect", { class: "noise", ...noise }, svg("title", {}, "±2σ of the noise's power")),
    svg("path", { class: "power", d: `M${left},${middle}${spans.join("")}` }),
  ];
}

/** Both panels share their scales, so that any difference between them is real. */
function heardPanels({ withMessage, noiseAlone, symbols }, width) {
  const both = (key) => [withMessage, noiseAlone].flatMap((heard) => heard[key].flat());
  const scales = {
    amplitude: largest([2.5, ...both("samples").map(Math.abs)]),
    excess: largest([3.5, ...both("excess").map(Math.abs)]),
  };
  const each = (width - PANEL.gap) / 2;
  const panel = (kind, name, heard, x) =>
    svg(
      "g",
      { class: kind, transform: `translate(${x},${PANEL.top})` },
      svg("text", { class: "name", y: -5 }, name),
      heardPanel(heard, symbols, scales, each),
    );
  return [
    panel("with-message", "With the message", withMessage, 0),
    panel("noise-alone", "Noise alone", noiseAlone, each + PANEL.gap),
  ];
}

/** The statistic's distribution in silence, with both readings, which are clipped to the scale. */
function bell({ deviations, silent_deviations: silent }, width, top) {
  const reach = 4;
  const x = (value) => width / 2 + (width / 2 - 14) * Math.max(Math.min(value / reach, 1), -1);
  const floor = top + BELL_HEIGHT - 14;
  const curve = ticks(-reach, reach, 80).map(
    (value) => `${x(value)},${floor - (floor - top) * Math.exp(-(value ** 2) / 2)}`,
  );
  const reading = (kind, value) =>
    svg(
      "g",
      { class: kind, transform: `translate(${x(value)},${top + 4})` },
      line("reading", [0, 0], [0, floor - top - 4]),
      svg("path", { class: "head", d: value > reach ? "M0,-6l11,6l-11,6z" : circle(4) }),
    );
  return [
    svg("polygon", { class: "noise", points: curve }),
    svg("text", { x: 0, y: top + 10 }, "Its best test"),
    [-4, -2, 0, 2, 4].map((value) =>
      svg("text", { x: x(value), y: floor + 12, "text-anchor": "middle" }, sigmas(value)),
    ),
    reading("noise-alone", silent),
    reading("with-message", deviations),
  ];
}

function drawOverheard({ overheard, messages }) {
  byId("overheard-card").hidden = !(overheard && messages.length);
  if (byId("overheard-card").hidden) return;
  const { test, symbols } = overheard;
  const { width } = byId("overheard").getBoundingClientRect();
  const top = symbols.length ? PANEL.top + PANEL.side + 8 : 2;
  setChildren(byId("overheard-note"), symbols.length ? "I/Q, and power over time" : "No samples");
  setChildren(
    byId("overheard"),
    symbols.length > 0 && heardPanels(overheard, width),
    bell(test, width, top),
  ).setAttribute("height", top + BELL_HEIGHT);
  setChildren(
    byId("statistic"),
    "It reads ",
    html("strong", { class: "with-message" }, sigmas(test.deviations)),
    messages.length > 1 ? " with all the messages, " : " with the message, ",
    html("strong", { class: "noise-alone" }, sigmas(test.silent_deviations)),
    " on noise. ",
    test.deviations > STANDS_OUT && html("span", { class: "bad" }, "The message stands out. "),
    test.uncounted > 0 && "Loud pilots and held powers are left out.",
  );
}
