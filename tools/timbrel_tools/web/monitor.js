"use strict";

const QUIET_MS = 3500; // the server speaks at least once a second
const RETRY_MS = 1000;
const CLIP_HOLD_S = 3;
const LEVEL_RANGE_DB = 60;
const LEVEL_FALL_DB_PER_FRAME = 1.2;
const LEAST_OCTAVES = 3;
const RANGE_MEMORY_S = 60;
const PAD_LIT_S = 0.08;
const AXIS_STEP_S = 4;
const SMALLEST_HEADLINE_PX = 11;
const HIGH_LOAD = 0.8;

const find = (selector, root = document) => root.querySelector(selector);
const copy = (template) => find(template).content.firstElementChild.cloneNode(true);
const themed = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const [LINE, FAINT, TEXT] = ["line", "faint", "text"].map(themed);
const SECRET = location.hash.slice(1);

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function fill(parent, share) {
  find(".bar", parent).style.transform = `scaleX(${Math.min(1, Math.max(0, share))})`;
}

function make(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

/** Clears a canvas, marks the seconds, and gives each frame its column from `start` rightwards. */
function timeline(canvas, frames, run, start = 0) {
  const scale = window.devicePixelRatio;
  const width = Math.round(canvas.clientWidth * scale);
  const height = Math.round(canvas.clientHeight * scale);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  const now = frames.at(-1).time;
  const span = width - start * scale;
  const x = (time) => Math.round(width - span * Math.min(1, (now - time) / run.window_s));
  pen.clearRect(0, 0, width, height);
  pen.fillStyle = LINE;
  for (let ago = AXIS_STEP_S; ago <= run.window_s; ago += AXIS_STEP_S) pen.fillRect(x(now - ago), 0, 1, height);
  const columns = frames.map((frame, i) => {
    const follows = i && frame.time - frames[i - 1].time < 3 * run.step_s;
    const left = x(follows ? frames[i - 1].time : frame.time - run.step_s);
    return { frame, left, width: x(frame.time) - left };
  });
  return { pen, columns, height, scale };
}

/** The notes, over only those octaves that have been played lately. */
class Roll {
  constructor(canvas, run) {
    Object.assign(this, { canvas, run, heardAt: new Map() });
  }

  take(frame) {
    for (const [pitch] of frame.notes ?? []) this.heardAt.set(Math.floor(pitch / 12), frame.time);
    for (const [octave, time] of this.heardAt) {
      if (frame.time - time > RANGE_MEMORY_S) this.heardAt.delete(octave);
    }
  }

  draw(frames, colours, start) {
    const { pen, columns, height, scale } = timeline(this.canvas, frames, this.run, start);
    const heard = this.heardAt.size ? [...this.heardAt.keys()] : [5];
    const span = Math.max(...heard) - Math.min(...heard) + 1;
    const octaves = Math.max(LEAST_OCTAVES, span);
    const lowest = Math.min(...heard) - Math.floor((octaves - span) / 2);
    const row = height / (12 * octaves);
    const top = (pitch) => Math.round(height - (pitch + 1 - 12 * lowest) * row);
    pen.font = `${12 * scale}px system-ui, sans-serif`;
    pen.textAlign = "right";
    for (let octave = lowest; octave < lowest + octaves; octave++) {
      pen.fillStyle = LINE;
      pen.fillRect(start * scale, top(12 * octave - 1), this.canvas.width, 1);
      pen.fillStyle = FAINT;
      pen.fillText(`C${octave - 1}`, (start - 6) * scale, top(12 * octave - 1) - 2 * scale);
    }
    for (const { frame, left, width } of columns) {
      for (const [pitch, player] of frame.notes) {
        pen.fillStyle = colours.get(player) ?? FAINT;
        pen.fillRect(left, top(pitch), width, Math.max(2 * scale, Math.round(row)));
      }
    }
  }
}

/** A player's level while it plays, and for the drummer each hit on a line of its own drum. */
function drawLane(canvas, frames, run, player, colour) {
  const { pen, columns, height, scale } = timeline(canvas, frames, run);
  const isDrummer = run.drummers.includes(player);
  for (const { frame, left, width } of columns) {
    pen.fillStyle = colour;
    pen.globalAlpha = isDrummer ? 0.35 : 1;
    const tall = Math.max(scale, (0.9 * height * (frame.levels[player] ?? 0)) / 100);
    if (frame.active.includes(player)) pen.fillRect(left, (height - tall) / 2, width, tall);
    pen.fillStyle = TEXT;
    pen.globalAlpha = 1;
    for (const drum of isDrummer ? frame.hits : []) pen.fillRect(left, (height * (4 - drum)) / 5, 2 * scale, height / 5);
  }
}

/** Sets one input's lineup and sensitivity. It shows what the engine has, not what was tapped. */
class Remote {
  constructor(section, run, input) {
    Object.assign(this, { run, input, dialog: find("dialog", section), chosen: [], settledAtMs: 0 });
    const { dialog } = this;
    Object.assign(find(".open", section), { hidden: false, onclick: () => dialog.showModal() });
    this.buttons = run.labels.map((label, player) => {
      const button = make("button", label);
      button.hidden = run.words[player] === null;
      button.classList.toggle("group", player >= run.first_group);
      button.onclick = () => this.toggle(player);
      return button;
    });
    const [instruments, groups] = [this.buttons.slice(0, run.first_group), this.buttons.slice(run.first_group)];
    find(".choices", dialog).append(...groups, ...instruments);
    this.slider = find("input", dialog);
    this.slider.oninput = () => this.send("sensitivity", [Number(this.slider.value)]);
    find(".everyone", dialog).onclick = () => this.choose([]);
    find(".reset", dialog).onclick = () => this.send("reset", []);
  }

  toggle(player) {
    const others = this.chosen.filter((one) => one !== player);
    this.choose(others.length < this.chosen.length ? others : [...others, player]);
  }

  choose(players) {
    this.chosen = players;
    this.send("lineup", players.map((player) => this.run.words[player]));
  }

  /** One request at a time, so that quick taps arrive in order. */
  send(command, values) {
    this.settledAtMs = performance.now() + RETRY_MS;
    const body = JSON.stringify([this.input, command, values]);
    const request = { method: "POST", headers: { "X-Timbrel-Secret": SECRET }, body };
    this.sending = Promise.resolve(this.sending)
      .then(() => fetch("control", request))
      .then((answer) => answer.text())
      .catch(() => "timbrel is out of reach")
      .then((refusal) => write(find(".refusal", this.dialog), refusal));
  }

  draw(now) {
    if (performance.now() > this.settledAtMs) {
      const isEveryone = now.lineup.length === this.run.first_group && now.lineup.every((one, i) => one === i);
      this.chosen = isEveryone ? [] : now.lineup;
      this.slider.value = now.sensitivity;
    }
    this.buttons.forEach((button, player) => button.setAttribute("aria-pressed", this.chosen.includes(player)));
    write(find("output", this.dialog), now.sensitivity.toFixed(2));
  }
}

/** All that is shown of one input. */
class Panel {
  constructor(name, input, run) {
    this.run = run;
    this.element = copy("#input");
    write(find("h2", this.element), name);
    this.roll = new Roll(find(".roll canvas", this.element), run);
    this.remote = run.words && SECRET ? new Remote(this.element, run, input) : null;
    this.frames = [];
    this.levelDb = this.clippedAt = -Infinity;
  }

  take(frame) {
    this.frames.push(frame);
    this.roll.take(frame);
    const { window_s, step_s } = this.run;
    const isOld = (first) => first.time < frame.time - window_s;
    while (isOld(this.frames[0]) || this.frames.length > (2 * window_s) / step_s) this.frames.shift();
    this.levelDb = Math.max(20 * Math.log10(frame.peak), this.levelDb - LEVEL_FALL_DB_PER_FRAME);
    if (frame.clipping) this.clippedAt = frame.time;
  }

  draw() {
    const now = this.frames.at(-1);
    if (!now) return;
    const colours = new Map(now.band);
    this.element.classList.toggle("unpitched", !now.notes);
    this.drawHeadline(now, colours);
    this.drawLevel(now);
    this.drawPlayers(now);
    this.drawPads(now);
    if (now.notes) this.roll.draw(this.frames, colours, find(".pads", this.element).offsetWidth);
    this.remote?.draw(now);
  }

  /** The type shrinks until all the names fit. */
  drawHeadline(now, colours) {
    const shown = now.active.map((player) => [player, colours.get(player), window.innerWidth]);
    const headline = this.rebuilt(".ensemble", shown, ([player, colour]) => {
      const name = make("span", this.run.labels[player]);
      name.style.color = colour;
      return name;
    });
    if (!headline) return;
    headline.style.fontSize = "";
    let size = parseFloat(getComputedStyle(headline).fontSize);
    const overflows = () => headline.scrollHeight > headline.clientHeight + 1;
    while (overflows() && size > SMALLEST_HEADLINE_PX) headline.style.fontSize = `${(size *= 0.9)}px`;
  }

  drawLevel(now) {
    const level = find(".level", this.element);
    fill(level, 1 + this.levelDb / LEVEL_RANGE_DB);
    write(find(".decibels", level), this.levelDb < -99 ? "silent" : `${Math.round(this.levelDb)} dB`);
    level.classList.toggle("clipping", now.time - this.clippedAt < CLIP_HOLD_S);
  }

  drawPlayers(now) {
    this.rebuilt(".players", now.band, ([player, colour]) => {
      const row = copy("#player");
      write(find(".name", row), this.run.labels[player]);
      row.style.setProperty("--own", colour);
      return row;
    });
    now.band.forEach(([player, colour], place) => {
      const row = find(".players", this.element).children[place];
      fill(row, now.levels[player] / 100);
      row.classList.toggle("active", now.active.includes(player));
      drawLane(find("canvas", row), this.frames, this.run, player, colour);
    });
  }

  drawPads(now) {
    const struck = this.frames.filter((frame) => now.time - frame.time < PAD_LIT_S).flatMap((frame) => frame.hits);
    [...find(".pads", this.element).children].forEach((pad, drum) => pad.classList.toggle("struck", struck.includes(drum)));
    this.element.classList.toggle("drummed", this.frames.some((frame) => frame.hits.length));
  }

  /** Rebuilds a list only when its members change, and then returns it. */
  rebuilt(selector, members, build) {
    const list = find(selector, this.element);
    if (list.dataset.members === `${members}`) return null;
    list.replaceChildren(...members.map(build));
    list.dataset.members = members;
    return list;
  }
}

let panels = [];
let source = null;
let timer = null;
let healthAtMs = 0;
let isDrawDue = false;

function drawSoon() {
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    for (const panel of panels) panel.draw();
  });
}

function showStatus(text) {
  write(find("#status"), text);
  document.body.classList.toggle("live", text === "listening");
}

function showFigure(selector, text, isAlarming) {
  write(find(selector), text);
  find(selector).classList.toggle("alarm", isAlarming);
}

const handlers = {
  hello(run) {
    panels = run.inputs.map((name, input) => new Panel(name, input, run));
    find("main").replaceChildren(...panels.map((panel) => panel.element));
    write(find("#notice"), "");
    healthAtMs = performance.now();
    showStatus("starting");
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
  },
  notice(text) {
    write(find("#notice"), text);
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
      after(QUIET_MS, reconnect);
      handle(JSON.parse(event.data));
    });
  }
}

function reconnect() {
  source.close();
  showStatus("reconnecting");
  after(RETRY_MS, connect);
}

function after(delayMs, act) {
  clearTimeout(timer);
  timer = setTimeout(act, delayMs);
}

window.addEventListener("resize", drawSoon);
window.addEventListener("hashchange", () => location.reload());
connect();
