// What the reader has chosen, and the controls that change it.

const LIVE = document.body.dataset.live === "true";
const POLL_MS = 500;
// Agents converge in milliseconds, so one frame of play passes at most this fraction of the run's
// changes. Quiet stretches pass at the pace of the clock, or faster in a long run.
const CHANGES_PER_FRAME = 1 / 400;
const FRAME_MS = 40;
const LONGEST_PLAY_S = 20;
const MESSAGE_PLAY_S = 2;

let replay = new Replay(JSON.parse(byId("run").textContent));
/** With `time` null the page stays at the latest state. */
const view = { time: null, node: null, plan: null, shading: 0, player: null };

const now = () => Math.min(view.time ?? replay.latest, replay.run.end);

function drawMoment() {
  const moment = replay.at(now());
  drawMap(replay, moment, view, chooseNode);
  drawShadingKey(replay.run, view, moment.time);
  drawHops(replay, moment, chooseNode);
  drawMessageList(replay.run, moment, replayMessage);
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

/** A message pushes the plans down the page, and a list of them what the adversary heard too. */
function arrange({ messages }) {
  const beside = document.querySelector("aside");
  document.body.classList.toggle("of-message", messages.length > 0);
  for (const [id, most] of Object.entries({ "overheard-card": 1, "plans-card": 0 })) {
    const [card, fits] = [byId(id), messages.length <= most];
    if (fits && card.parentNode !== beside) beside.append(card);
    if (!fits && card.parentNode === beside) byId("assumptions-card").before(card);
  }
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
  const { start, end } = replay.run;
  if (now() >= replay.latest) view.time = start;
  playUntil(Infinity, Math.max(1, (end - start) / LONGEST_PLAY_S));
}

function replayMessage(message) {
  const [from, until] = [beginningOf(message), message.until ?? replay.latest];
  seek(from);
  if (until > from) playUntil(until, (until - from) / MESSAGE_PLAY_S);
}

/** `pace` is the run's seconds for each of the reader's. */
function playUntil(until, pace) {
  view.player = setInterval(playFrame, FRAME_MS, until, pace);
  setChildren(byId("play"), "Pause");
}

function playFrame(until, pace) {
  const { run, changes } = replay;
  const last = Math.min(until, replay.latest);
  const furthest =
    changes[reached(changes, now()) + Math.floor(changes.length * CHANGES_PER_FRAME)];
  view.time = Math.min(now() + (pace * FRAME_MS) / 1000, furthest ?? run.end);
  if (view.time >= last) seek(last);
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
