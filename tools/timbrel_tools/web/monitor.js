"use strict";

const QUIET_MS = 3500; // the server speaks at least once a second
const RETRY_MS = 1000;
const CLIP_HOLD_S = 3;
const LEVEL_RANGE_DB = 60;
const LEVEL_FALL_DB_PER_FRAME = 1.2;
const LOWEST_PITCH = 24;
const TOP_PITCH = 108;
const LANE_PX = 18;
const MOST_LANES = 8;
const FEW_METERS = 8;
const HIGH_LOAD = 0.8;

const find = (selector, root = document) => root.querySelector(selector);
const copy = (template) => find(template).content.firstElementChild.cloneNode(true);
const themed = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const [LINE, FAINT, PANEL] = ["line", "faint", "panel"].map(themed);

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function fill(parent, share) {
  find(".bar", parent).style.transform = `scaleX(${Math.min(1, Math.max(0, share))})`;
}

/** The last seconds of one input: pitches above, and below a lane for each who played. */
class Roll {
  constructor(canvas, run) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.run = run;
  }

  draw(frames) {
    const { canvas, pen } = this;
    this.scale = window.devicePixelRatio;
    const width = Math.round(canvas.clientWidth * this.scale);
    const height = Math.round(canvas.clientHeight * this.scale);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.clearRect(0, 0, width, height);
    pen.font = `${12 * this.scale}px system-ui, sans-serif`;
    pen.textBaseline = "middle";

    const now = frames.at(-1);
    const x = (time) => Math.round(width * (1 + (time - now.time) / this.run.window_s));
    const columns = frames.map((frame, i) => {
      const follows = i && frame.time - frames[i - 1].time < 3 * this.run.step_s;
      const left = x(follows ? frames[i - 1].time : frame.time - this.run.step_s);
      return { frame, left, width: x(frame.time) - left };
    });
    const recent = new Set(frames.flatMap((frame) => frame.active).reverse());
    const players = [...recent].slice(0, MOST_LANES).sort((a, b) => a - b);
    // The lanes keep a fixed share, so that the pitches do not jump when a player comes in.
    const lanesTop = now.cells ? Math.round(height * 0.78) : 0;
    if (now.cells) this.drawPitches(columns, lanesTop);
    this.drawLanes(columns, players, lanesTop, (now.cells ? 1 : 3) * LANE_PX * this.scale);
  }

  drawPitches(columns, height) {
    const { pen, scale } = this;
    const row = height / (TOP_PITCH - LOWEST_PITCH);
    const top = (pitch) => Math.round((TOP_PITCH - 1 - pitch) * row);
    const octaves = [];
    for (let pitch = LOWEST_PITCH; pitch < TOP_PITCH; pitch += 12) octaves.push(pitch);
    pen.fillStyle = LINE;
    for (const pitch of octaves) pen.fillRect(0, top(pitch - 1), this.canvas.width, 1);
    for (const column of columns) {
      for (const [pitch, player, percent] of column.frame.cells) {
        if (pitch < LOWEST_PITCH) continue;
        pen.globalAlpha = percent / 100;
        pen.fillStyle = this.run.colours[player];
        pen.fillRect(column.left, top(pitch), column.width, Math.max(3 * scale, Math.round(row)));
      }
    }
    pen.globalAlpha = 1;
    for (const pitch of octaves) this.label(`C${pitch / 12 - 1}`, top(pitch - 1) - 8 * scale, FAINT);
  }

  drawLanes(columns, players, top, tallest) {
    const { pen, run } = this;
    const lane = Math.min(tallest, (this.canvas.height - top - 4) / players.length);
    players.forEach((player, place) => {
      const middle = top + 4 + (place + 0.5) * lane;
      pen.fillStyle = run.colours[player];
      for (const { frame, left, width } of columns) {
        if (frame.active.includes(player)) pen.fillRect(left, middle - lane / 4, width, lane / 2);
      }
      if (lane >= 11 * this.scale) this.label(run.labels[player], middle, run.colours[player]);
    });
  }

  label(text, middle, colour) {
    const { pen, scale } = this;
    pen.fillStyle = PANEL;
    pen.fillRect(0, middle - 6 * scale, pen.measureText(text).width + 12 * scale, 12 * scale);
    pen.fillStyle = colour;
    pen.fillText(text, 6 * scale, middle);
  }
}

/** All that is shown of one input. */
class Panel {
  constructor(name, run) {
    this.run = run;
    this.element = copy("#input");
    write(find("h2", this.element), name);
    this.roll = new Roll(find("canvas", this.element), run);
    this.frames = [];
    this.levelDb = this.clippedAt = -Infinity;
  }

  take(frame) {
    this.frames.push(frame);
    const { window_s, step_s } = this.run;
    const isOld = (first) => first.time < frame.time - window_s;
    while (isOld(this.frames[0]) || this.frames.length > (2 * window_s) / step_s) this.frames.shift();
    this.levelDb = Math.max(20 * Math.log10(frame.peak), this.levelDb - LEVEL_FALL_DB_PER_FRAME);
    if (frame.clipping) this.clippedAt = frame.time;
  }

  draw() {
    const now = this.frames.at(-1);
    if (!now) return;
    // The fused decision comes later than the first entry.
    this.drawList(".ensemble", now.ensemble.length ? now.ensemble : now.active, (player) => {
      const name = document.createElement("span");
      write(name, this.run.labels[player]);
      name.style.color = this.run.colours[player];
      return name;
    });
    this.drawLevel(now);
    this.drawMeters(now);
    this.roll.draw(this.frames);
  }

  drawLevel(now) {
    const level = find(".level", this.element);
    fill(level, 1 + this.levelDb / LEVEL_RANGE_DB);
    write(find(".decibels", level), this.levelDb < -99 ? "silent" : `${Math.round(this.levelDb)} dB`);
    level.classList.toggle("clipping", now.time - this.clippedAt < CLIP_HOLD_S);
  }

  drawMeters(now) {
    const meters = this.drawList(".meters", now.lineup, (player) => {
      const meter = copy("#meter");
      write(find(".name", meter), this.run.labels[player]);
      meter.style.setProperty("--own", this.run.colours[player]);
      return meter;
    });
    meters.classList.toggle("few", now.lineup.length <= FEW_METERS);
    now.lineup.forEach((player, place) => {
      const meter = meters.children[place];
      fill(meter, now.scores[place] / 100);
      write(find(".score", meter), `${now.scores[place]}`);
      meter.classList.toggle("active", now.active.includes(player));
    });
  }

  /** Rebuilds a list only when its members change. */
  drawList(selector, players, build) {
    const list = find(selector, this.element);
    if (list.dataset.players !== `${players}`) list.replaceChildren(...players.map(build));
    list.dataset.players = players;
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
    panels = run.inputs.map((name) => new Panel(name, run));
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
connect();
