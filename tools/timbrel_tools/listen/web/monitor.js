// The link to timbrel: what arrives over it, and whether this page may control.

const QUIET_MS = 3500; // the server speaks at least once a second
const RETRY_MS = 1000;
const HIGH_LOAD = 0.8;
const ACCESS = {
  control: ["In control."],
  checking: ["Checking the link…"],
  locked: ["Watching only.", "Start timbrel with --remote to control it from here."],
  unsigned: ["Watching only.", "For control, open the whole link that timbrel printed, with the part after\u00a0#."],
  refused: ["Watching only:", "this link is mistyped or from an earlier run. For control, open the one that timbrel last printed."],
  away: ["No control:", "timbrel is out of reach. Is it running, and on this network?"],
  ended: ["No control:", "timbrel has ended. This page will follow its next run."],
};

let run = null;
let panels = [];
let source = null;
let timer = null;
let heardAtMs = 0;
let healthAtMs = 0;
let accessTurn = 0;
let hasEnded = false;
let isDrawDue = false;
const stage = new Stage(find("#stage"));
const metre = new Metre(find("#metre"));
const resizes = new ResizeObserver(drawSoon); // lines of text come and go, and the canvases get the rest

function drawSoon() {
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    for (const panel of [...panels, stage]) panel.draw();
  });
}

function showStatus(text) {
  write(find("#status"), text);
  document.body.classList.toggle("live", text === "listening");
  document.body.classList.toggle("ended", text === "ended");
}

function showFigure(selector, text, isAlarming) {
  write(find(selector), text);
  find(selector).classList.toggle("alarm", isAlarming);
}

function showAccess(access) {
  accessTurn++;
  const [state, advice = ""] = ACCESS[access];
  find("#access").className = access;
  find("#access").replaceChildren(make("b", state), ` ${advice}`);
  for (const panel of [...panels, stage, metre]) panel.setAccess(access);
  showSteps();
}

function showSteps() {
  const mayStep = find("#access").className === "control" && find("#song").textContent;
  for (const button of document.querySelectorAll("#billing button")) button.hidden = !mayStep;
}

function stepSetList(command) {
  askControl({ method: "POST", body: JSON.stringify([0, command, []]) }).catch(({ message }) =>
    write(find("#notice"), `The set list may not have moved: ${message}.`),
  );
}

/** Each run has its own secret, so only timbrel can tell whether the link still holds. */
async function checkAccess() {
  if (!run.is_remote) return showAccess("locked");
  if (!location.hash) return showAccess("unsigned");
  showAccess("checking");
  const turn = accessTurn;
  const isAdmitted = await askControl().catch(() => null);
  if (turn !== accessTurn) return;
  if (isAdmitted === null) reconnect();
  else showAccess(isAdmitted ? "control" : "refused");
}

function beginRun(greeting) {
  const legacies = new Map(panels.map((panel) => [panel.name, panel.legacy]));
  run = greeting;
  panels = run.inputs.map((name, input) => new Panel(name, input, run, legacies.get(name)));
  find("main").replaceChildren(...panels.map((panel) => panel.element));
  stage.begin(run.fixtures);
  resizes.disconnect();
  for (const area of document.querySelectorAll(".roll, .players, .scene")) resizes.observe(area);
  for (const selector of ["#notice", "#source", "#song"]) write(find(selector), "");
  find("#billing").hidden = find("#metre").hidden = true;
}

const handlers = {
  hello(greeting) {
    if (greeting.id !== run?.id) beginRun(greeting);
    for (const panel of panels) panel.forget(); // the last seconds are sent again
    hasEnded = false;
    healthAtMs = performance.now();
    showStatus("starting");
    checkAccess();
  },
  settings(settings) {
    panels[settings.input].takeSettings(settings);
  },
  frame(frame) {
    panels[frame.input].take(frame);
    drawSoon();
  },
  health(health) {
    healthAtMs = performance.now();
    showStatus(health.is_connected ? "listening" : "no input");
    write(find("#source"), health.source);
    showFigure("#load", `${Math.round(100 * health.load)}%`, health.load > HIGH_LOAD);
    showFigure("#dropouts", `${health.dropouts}`, health.dropouts > 0);
    write(find("#recording"), health.recording_words);
    Object.assign(find("#recording"), { className: health.recording, hidden: !health.recording });
  },
  stage(state) {
    stage.take(state);
    drawSoon();
  },
  billing(billing) {
    for (const [part, text] of Object.entries(billing)) write(find(`#${part}`), text);
    find("#billing").hidden = false;
    showSteps();
  },
  factor(factor) {
    metre.takeFactor(factor);
  },
  beat(beat) {
    metre.takeBeat(beat);
  },
  notice(text) {
    write(find("#notice"), text);
  },
  ended() {
    hasEnded = true;
    write(find("#notice"), "");
    reconnect();
  },
  ping() {
    if (performance.now() - healthAtMs > QUIET_MS) showStatus("not analysing");
  },
};

/** EventSource alone gives up after an HTTP error, and never notices a link that has gone dead. */
function connect() {
  source = new EventSource("events");
  source.onerror = reconnect;
  after(QUIET_MS, reconnect);
  for (const [kind, handle] of Object.entries(handlers)) {
    source.addEventListener(kind, (event) => {
      heardAtMs = Date.now();
      after(QUIET_MS, reconnect);
      handle(JSON.parse(event.data));
    });
  }
}

function reconnect() {
  source.close();
  showStatus(hasEnded ? "ended" : "reconnecting");
  showAccess(hasEnded ? "ended" : "away");
  after(RETRY_MS, connect);
}

/** Timers stand still while a phone sleeps, so only the wall clock shows that the page is stale. */
function wake() {
  if (document.hidden || Date.now() - heardAtMs < QUIET_MS) return;
  reconnect();
  after(0, connect);
}

function after(delayMs, act) {
  clearTimeout(timer);
  timer = setTimeout(act, delayMs);
}

for (const command of ["previous", "next"]) find(`#${command}`).onclick = () => stepSetList(command);
window.addEventListener("hashchange", () => source.readyState === EventSource.OPEN && run && checkAccess());
document.addEventListener("visibilitychange", wake);
connect();
