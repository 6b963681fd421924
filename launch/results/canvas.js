// What the player and the charts share: the data, the current tick and agent, and drawing on a canvas.
"use strict";
const INK = "#1c2530", MUTED = "#5b6775", FAINT = "#e8ecf0";
const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const now = { tick: 0, agent: 0 };
const painters = [];

function update(change = {}) {
  Object.assign(now, change);
  now.tick = clamp(now.tick, 0, run.ticks - 1);
  for (const paint of painters) paint();
}
addEventListener("resize", () => update());
addEventListener("DOMContentLoaded", () => update());

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

function unpack(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function figure(value, digits = 3) {
  const size = Math.abs(value), rounded = Number(value.toPrecision(digits));
  const text = size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
  return text.replace(/^-/, "−");
}

// `choices` are [text, value] pairs. Returns a function that reads the chosen value.
function menu(id, choices, chosen = 0) {
  const select = byId(id);
  for (const [text] of choices) select.add(new Option(text));
  select.selectedIndex = chosen;
  select.hidden = choices.length < 2 && id !== "agent";
  select.onchange = () => update();
  return () => choices[select.selectedIndex][1];
}

// The least of 1, 2 or 5 times a power of ten that is not under `rough`.
function roundUp(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
}

// The multiples of `step` in a range; by default, about `count` of them.
function marks(low, high, count, step = roundUp((high - low) / Math.max(count, 1))) {
  const first = Math.ceil(low / step), length = Math.floor(high / step) - first + 1;
  return Array.from({ length: clamp(length, 0, 50) || 0 }, (_, i) => (first + i) * step);
}

// Clears the canvas, and returns its pen and the box that is left inside the margins.
function sheet(canvas, left, bottom) {
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = devicePixelRatio;
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return { pen, left, top: 4, width: width - left - 4, height: height - bottom - 4 };
}

function line(pen, points, colour, width = 1) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

function dashes(pen, points, colour) {
  pen.setLineDash([5, 4]);
  line(pen, points, colour);
  pen.setLineDash([]);
}

function write(pen, text, x, y, align, colour = MUTED) {
  Object.assign(pen, { textAlign: align, fillStyle: colour }).fillText(text, x, y);
}

// Draws a grid for these ranges, clips to the box, and returns the map from values to pixels.
// With `bareStep`, the grid has that step both ways, and no values.
function axes({ pen, left, top, width, height }, [x0, x1], [y0, y1], { unit = "", rows = height / 60, bareStep } = {}) {
  const at = (x, y) => [left + (width * (x - x0)) / (x1 - x0), top + (height * (y1 - y)) / (y1 - y0)];
  const label = (...how) => bareStep || write(pen, ...how);
  for (const x of marks(x0, x1, width / 70, bareStep)) {
    const [across] = at(x, y0);
    line(pen, [at(x, y0), at(x, y1)], FAINT);
    label(figure(x, 8) + unit, across, top + height + 10, across > left + width - 20 ? "right" : "center");
  }
  for (const y of rows ? marks(y0, y1, rows, bareStep) : []) {
    line(pen, [at(x0, y), at(x1, y)], FAINT);
    label(figure(y, 8), left - 6, clamp(at(x0, y)[1], 6, top + height - 3), "right");
  }
  pen.beginPath();
  pen.rect(left, top, width, height);
  Object.assign(pen, { strokeStyle: "#c5cdd6", lineWidth: 1 }).stroke();
  pen.clip();
  return at;
}
