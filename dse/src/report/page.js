// The interactive fronts. A point's id indexes data.figures: latency, and each of data.quantities.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const COLORS = data.colors;
const form = document.getElementById("limits");
const MARGIN = { left: 62, right: 14, top: 10, bottom: 42 };
const REACH_PIXELS = 24;
const TICK_PIXELS = 55;
// Where a count of none is drawn.
const NONE = 0.1;

const logs = data.figures.map((figures) => Float32Array.from(figures, (figure) => Math.log10(figure || NONE)));
const front = data.schedules.flatMap((schedule) => schedule.front.map((point) => ({ ...point, schedule })));
const plots = [...document.querySelectorAll("canvas")].map((canvas, index) => ({
  canvas,
  figure: index + 1,
  label: data.quantities[index].label,
  hasNone: data.figures[index + 1].includes(0),
  // The points are drawn here once, so that hovering costs one copy however many there are.
  backdrop: document.createElement("canvas"),
}));
let limits = data.figures.map(() => Infinity);
let visible = front;
let kept = front.find((point) => point.id === data.chosen);

const passes = (id) => data.figures.every((figures, index) => figures[id] <= limits[index]);
const short = (value) => String(value >= 1000 ? Math.round(value) : Number(value.toPrecision(3)));

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// The decades that hold the visible front and the paper's point, with a margin.
function range(figure) {
  const values = (visible.length ? visible : front).map((point) => logs[figure][point.id]);
  if (data.paper) values.push(Math.log10(data.paper[figure]));
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const margin = Math.max(0.06 * (high - low), (0.8 - high + low) / 2);
  return [low - margin, high + margin];
}

// The ticks of a range that is drawn on so many pixels.
function ticks([low, high], pixels) {
  const found = [];
  const room = Math.min(8, Math.max(2, pixels / TICK_PIXELS));
  const stride = Math.ceil((high - low) / room);
  for (let decade = Math.floor(low / stride) * stride; decade <= high; decade += stride) {
    for (const digit of 3 * (high - low) < room ? [1, 2, 5] : [1]) found.push(decade + Math.log10(digit));
  }
  return found.filter((tick) => tick >= low && tick <= high);
}

function star(pen, x, y, color) {
  pen.beginPath();
  for (let corner = 0; corner < 10; corner++) {
    const [radius, angle] = [corner % 2 ? 4.5 : 11, (corner * Math.PI) / 5];
    pen.lineTo(x + radius * Math.sin(angle), y - radius * Math.cos(angle));
  }
  pen.closePath();
  [pen.fillStyle, pen.strokeStyle] = [color, "#222"];
  pen.fill();
  pen.stroke();
}

function drawAxes(plot, pen, [xs, ys], [width, height]) {
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const [across, up] = [ticks(xs, right - MARGIN.left), ticks(ys, 2 * bottom)];
  pen.font = "13px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.fillStyle = "#e4e4e4";
  for (const tick of across) pen.fillRect(plot.x(tick), MARGIN.top, 1, bottom - MARGIN.top);
  for (const tick of up) pen.fillRect(MARGIN.left, plot.y(tick), right - MARGIN.left, 1);
  pen.fillStyle = "#222";
  const number = (tick) => (Math.abs(tick) > 4.5 ? (10 ** tick).toExponential(0) : short(10 ** tick));
  pen.textAlign = "right";
  const isNone = (tick) => plot.hasNone && tick < Math.log10(2 * NONE);
  for (const tick of up) pen.fillText(isNone(tick) ? "0" : number(tick), MARGIN.left - 5, plot.y(tick));
  pen.textAlign = "center";
  for (const tick of across) pen.fillText(number(tick), plot.x(tick), bottom + 12);
  pen.fillText("Latency (ms)", (MARGIN.left + right) / 2, height - 10);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(plot.label, -(MARGIN.top + bottom) / 2, 10);
  pen.restore();
  pen.beginPath();
  pen.rect(MARGIN.left, MARGIN.top, right - MARGIN.left, bottom - MARGIN.top);
  pen.stroke();
  pen.clip();
}

function drawBackdrop(plot, shown) {
  const { canvas, backdrop } = plot;
  const [width, height] = [canvas.clientWidth, Math.round((canvas.clientWidth * 2) / 3)];
  canvas.width = backdrop.width = width * devicePixelRatio;
  canvas.height = backdrop.height = height * devicePixelRatio;
  const [xs, ys] = [range(0), range(plot.figure)];
  const share = (value, [low, high]) => (value - low) / (high - low);
  plot.x = (log) => MARGIN.left + share(log, xs) * (width - MARGIN.left - MARGIN.right);
  plot.y = (log) => height - MARGIN.bottom - share(log, ys) * (height - MARGIN.top - MARGIN.bottom);
  plot.place = (id) => [plot.x(logs[0][id]), plot.y(logs[plot.figure][id])];

  const pen = backdrop.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  drawAxes(plot, pen, [xs, ys], [width, height]);
  for (const schedule of data.schedules) {
    // One dot for each square of three pixels.
    const inked = new Set();
    pen.fillStyle = COLORS[schedule.name] + "30";
    for (let id = schedule.first; id < schedule.end; id++) {
      if (!shown[id]) continue;
      const [x, y] = plot.place(id);
      const square = Math.floor(x / 3) * 65536 + Math.floor(y / 3);
      if (!inked.has(square)) pen.fillRect(x - 1.5, y - 1.5, 3, 3);
      inked.add(square);
    }
  }
  for (const { id, schedule } of visible) {
    const [x, y] = plot.place(id);
    pen.fillStyle = COLORS[schedule.name];
    pen.beginPath();
    if (schedule.name === "pa") pen.arc(x, y, 2.8, 0, 2 * Math.PI);
    else pen.rect(x - 2.5, y - 2.5, 5, 5);
    pen.fill();
  }
  for (const { chosen, name } of data.schedules) if (shown[chosen]) star(pen, ...plot.place(chosen), COLORS[name]);
  if (data.paper) star(pen, plot.x(Math.log10(data.paper[0])), plot.y(Math.log10(data.paper[plot.figure])), COLORS.paper);
}

function breakdown(title, unit, names, values) {
  const total = values.reduce((a, b) => a + b);
  if (total === 0) return "";
  const rows = names.map((name, index) => {
    if (values[index] === 0) return "";
    const bar = element("i", "");
    bar.style.width = `${(100 * values[index]) / total}%`;
    return element("div", "share", element("span", "", name), bar, element("span", "", short(values[index])));
  });
  return element("div", "", element("h3", "", `${title}: ${short(total)} ${unit}`), ...rows);
}

function describe(point) {
  const units = ["ms", ...data.quantities.map(({ unit }) => unit)];
  const figures = data.figures.map((figures, index) => `${short(figures[point.id])} ${units[index]}`);
  const title = `Point ${point.id}, ${point.schedule.name}, ${point.clock} MHz: ${figures.join(", ")}, ${short(point.rate)} GB/s`;
  const flags = point.flags.split(" ").map((value, index) => element("span", "", `${point.schedule.flags[index]} `, element("b", "", value)));
  return [
    element("h3", "", title + (point.interpolated ? " (interpolated costs)" : "")),
    element("div", "flags", ...flags),
    element(
      "div",
      "breakdowns",
      breakdown("Time", "ms", data.times, point.time),
      breakdown("Energy", "mJ", data.parts, point.energy),
      breakdown("Area", "mm²", data.parts, point.area),
    ),
    element("pre", "", `${data.command} ${point.id} --out out/rtl`),
  ];
}

function show(point) {
  document.getElementById("point").replaceChildren(...(point ? describe(point) : []));
  for (const plot of plots.filter(({ canvas }) => canvas.width > 0)) {
    const pen = plot.canvas.getContext("2d");
    pen.reset();
    pen.drawImage(plot.backdrop, 0, 0);
    if (!point) continue;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineWidth = 2;
    pen.arc(...plot.place(point.id), 12, 0, 2 * Math.PI);
    pen.stroke();
  }
}

function nearest(plot, event) {
  const box = plot.canvas.getBoundingClientRect();
  let [best, least] = [undefined, REACH_PIXELS];
  for (const point of visible) {
    const [x, y] = plot.place(point.id);
    const distance = Math.hypot(x + box.left - event.clientX, y + box.top - event.clientY);
    if (distance < least) [best, least] = [point, distance];
  }
  return best;
}

function redraw() {
  limits = ["latency", ...data.quantities.map(({ stem }) => stem)].map((name) => (form[name].value === "" ? Infinity : Number(form[name].value)));
  const shown = Uint8Array.from(logs[0], (_, id) => passes(id));
  visible = front.filter((point) => shown[point.id]);
  if (!visible.includes(kept)) kept = visible.find((point) => point.id === data.chosen) ?? visible[0];
  document.getElementById("count").value = `${shown.reduce((a, b) => a + b, 0)} of ${shown.length} points`;
  for (const plot of plots) drawBackdrop(plot, shown);
  show(kept);
}

for (const plot of plots) {
  plot.canvas.addEventListener("mousemove", (event) => show(nearest(plot, event) ?? kept));
  plot.canvas.addEventListener("mouseleave", () => show(kept));
  plot.canvas.addEventListener("click", (event) => show((kept = nearest(plot, event) ?? kept)));
  plot.canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) show((kept = visible[visible.indexOf(kept) + step] ?? kept));
  });
}
const keys = data.schedules.map(({ name }) => [name, name === "pa" ? "●" : "■", name]);
for (const [name, symbol, text] of data.paper ? [...keys, ["paper", "★", "the paper"]] : keys) {
  const key = element("span", "", symbol);
  key.style.color = COLORS[name];
  document.getElementById("legend").append(key, ` ${text}. `);
}
form.addEventListener("input", redraw);
form.addEventListener("reset", () => setTimeout(redraw));
form.addEventListener("submit", (event) => event.preventDefault());
addEventListener("resize", redraw);
redraw();
