// What the reader has chosen, and the controls that change it.

const LIVE = document.body.dataset.live === "true";
const POLL_MS = 500;
// Agents converge in milliseconds, so one frame of play passes at most this fraction of the run's
// changes. Quiet stretches pass at the pace of the clock, or faster in a long run.
const CHANGES_PER_FRAME = 1 / 400;
const FRAME_MS = 40;
const LONGEST_PLAY_S = 20;

let replay = new Replay(JSON.parse(byId("run").textContent));
/** With `time` null the page stays at the latest state. */
const view = { time: null, node: null, plan: null, shading: 0, player: null };

const now = () => Math.min(view.time ?? replay.latest, replay.run.end);

function drawMoment() {
  const moment = replay.at(now());
  drawMap(replay, moment, view, chooseNode);
  drawShadingKey(replay.run, view, moment.time);
  drawHops(replay, moment, chooseNode);
  drawMessage(replay.run, moment, seek);
  drawNode(replay.run, moment.nodes.get(view.node));
  drawPlayhead(replay.run, now());
}

function drawRun() {
  const { run } = replay;
  drawHeader(run, LIVE);
  drawAssumptions(run);
  arrange(run);
  drawOverheard(run);
  drawLegend(run);
  drawShadingPicker(run, view);
  drawPicker(run);
  drawPlans(run, view, comparePlan);
  drawPhases(run, seek);
  drawBudget(run);
  drawMoment();
}

/** A message takes the place of the plans, which move down the page. */
function arrange({ message }) {
  const [plans, beside] = [byId("plans-card"), document.querySelector("aside")];
  document.body.classList.toggle("of-message", Boolean(message));
  if (message && plans.parentNode === beside) byId("assumptions-card").before(plans);
  if (!message && plans.parentNode !== beside) beside.append(plans);
}

function chooseNode(id) {
  view.node = id === view.node ? null : id;
  drawMoment();
}

function comparePlan(name) {
  view.plan = name === view.plan ? null : name;
  drawRun();
}

function chooseShading(slot) {
  view.shading = slot;
  drawMoment();
}

function seek(time) {
  pause();
  const following = LIVE && time >= replay.latest - 1e-9;
  view.time = following ? null : time;
  drawMoment();
}

function pause() {
  clearInterval(view.player);
  view.player = null;
  setChildren(byId("play"), "Play");
}

function play() {
  if (now() >= replay.latest) view.time = replay.run.start;
  view.player = setInterval(playFrame, FRAME_MS);
  setChildren(byId("play"), "Pause");
}

function playFrame() {
  const { run, changes } = replay;
  const pace = Math.max(1, (run.end - run.start) / LONGEST_PLAY_S);
  const furthest =
    changes[reached(changes, now()) + Math.floor(changes.length * CHANGES_PER_FRAME)];
  view.time = Math.min(now() + (pace * FRAME_MS) / 1000, furthest ?? run.end);
  if (view.time >= replay.latest) seek(replay.latest);
  else drawMoment();
}

function onKey(event) {
  if (event.target.tagName === "SELECT" || event.altKey || event.metaKey) return;
  if (event.key === "ArrowLeft") seek(replay.before(now()));
  else if (event.key === "ArrowRight") seek(replay.after(now()));
  else if (event.key === "Escape") chooseNode(null);
  else return;
  event.preventDefault();
}

async function follow(shown) {
  try {
    const response = await fetch("run.json");
    if (response.headers.get("ETag") !== shown) {
      const run = await response.json();
      if (run.problem) throw new Error(run.problem);
      replay = new Replay(run);
      shown = response.headers.get("ETag");
      drawRun();
    }
  } catch (error) {
    shown = null;
    setChildren(byId("notice"), `Not following the run: ${error.message}`);
  }
  setTimeout(follow, POLL_MS, shown);
}

byId("slider").addEventListener("input", (event) => seek(event.target.valueAsNumber));
byId("back").addEventListener("click", () => seek(replay.before(now())));
byId("forward").addEventListener("click", () => seek(replay.after(now())));
byId("play").addEventListener("click", () => (view.player ? pause() : play()));
byId("node-close").addEventListener("click", () => chooseNode(null));
byId("node-picker").addEventListener("change", (event) => chooseNode(event.target.value));
byId("shading-picker").addEventListener("change", (event) => chooseShading(+event.target.value));
document.addEventListener("keydown", onKey);

drawRun();
new ResizeObserver(drawRun).observe(byId("map"));
if (LIVE) follow(null);
