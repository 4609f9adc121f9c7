// The timeline: episodes and scenes, bytes by layer, PSNR, missing pictures and damage. The wheel zooms it.

import { getJson, latestOnly } from "./api.js";
import { arrive, arrived, fail, onArrival } from "./arrivals.js";
import { byId, clamp, element, freshContext, grouped, swatch } from "./dom.js";
import { change, state, stream, trackName, watch } from "./state.js";

const BAND = 15; // CSS pixels
const FEWEST_FRAMES = 16;
const IDENTICAL = 999; // dB, as the server spells infinity
const MEASURING_POLL = 700; // ms
const COLOURS = { gap: "#ffc24b", lost: "#ff5a50", psnr: "#ffffff", text: "#c3cad8", line: "#ffffff22" };

const canvas = byId("timeline");
const backdrop = document.createElement("canvas"); // all but the playhead
const bands = [
  [stream.episodes, ["#4a3a68", "#382d50"]],
  [stream.scenes, ["#26384c", "#1d2b3b"]],
].filter(([spans]) => spans.length);
let range = { start: 0, stop: stream.frames };
let width = 1;
let height = 1;
let pollTimer = 0;
let hasBegun = false;

const xOf = (frame) => ((frame - range.start) / (range.stop - range.start)) * width;
const frameAt = (x) =>
  clamp(Math.floor(range.start + (x / width) * (range.stop - range.start)), range.start, range.stop - 1);
const holding = (spans, frame) => spans.find(([first, count]) => first <= frame && frame < first + count);
export const episodeAt = (frame) => holding(stream.episodes, frame)?.[2];

const load = latestOnly(async () => {
  clearTimeout(pollTimer);
  arrive({ timeline: await getJson("timeline", { ...range, tracks: state.track }) });
  if (arrived.timeline.isMeasuring) pollTimer = setTimeout(load, MEASURING_POLL);
}, fail);

function fillFrames(context, first, count, top, depth, least = 0) {
  const span = xOf(first + count) - xOf(first);
  context.fillRect(xOf(first), top, Math.max(span > 4 ? span - 1 : span, least), depth);
}

const totalsOf = (bytes) => bytes[0].map((_, bin) => bytes.reduce((sum, layer) => sum + layer[bin], 0));

/** The lowest and the highest PSNR of the frames that differ, if any do. */
function psnrRange(psnr) {
  const finite = psnr.filter((value) => value !== null && value < IDENTICAL);
  return finite.length ? [Math.min(...finite), Math.max(...finite)] : null;
}

function drawBands(context) {
  bands.forEach(([spans, shades], row) => {
    spans.forEach(([first, count, name], index) => {
      if (first + count <= range.start || first >= range.stop) return;
      context.fillStyle = shades[index % 2];
      fillFrames(context, first, count, row * BAND, BAND - 1);
      const left = Math.max(xOf(first), 0) + 5;
      context.fillStyle = COLOURS.text;
      if (left + context.measureText(name).width < xOf(first + count)) context.fillText(name, left, row * BAND + 11);
    });
  });
}

/** Heights go by the square root, or a key picture would flatten all the rest. */
function drawBytes(context, { bytes, start, step }, top, floor) {
  const totals = totalsOf(bytes);
  const most = Math.max(...totals, 1);
  totals.forEach((total, bin) => {
    let base = floor;
    bytes.forEach((layer, index) => {
      const depth = total ? (Math.sqrt(total / most) * (floor - top) * layer[bin]) / total : 0;
      base -= depth;
      context.fillStyle = stream.colours.layers[index];
      fillFrames(context, start + bin * step, step, base, depth);
    });
  });
}

function drawPsnr(context, { psnr, start, step }, top, floor) {
  const [low, high] = psnrRange(psnr) ?? [0, 1];
  context.beginPath();
  psnr.forEach((value, bin) => {
    if (value === null) return;
    const share = Math.min((value - low) / Math.max(high - low, 0.5), 1.1);
    const y = floor - (0.3 + 0.5 * share) * (floor - top);
    context[bin && psnr[bin - 1] !== null ? "lineTo" : "moveTo"](xOf(start + bin * step), y);
    context.lineTo(xOf(start + (bin + 1) * step), y);
  });
  Object.assign(context, { strokeStyle: COLOURS.psnr, lineWidth: 1.3 });
  context.stroke();
}

function drawTicks(context) {
  const least = ((range.stop - range.start) * 70) / width;
  const power = 10 ** Math.max(Math.floor(Math.log10(least)), 0);
  const spacing = [1, 2, 5, 10].map((times) => times * power).find((each) => each >= least);
  for (let frame = Math.ceil(range.start / spacing) * spacing; frame < range.stop; frame += spacing) {
    context.fillStyle = COLOURS.text;
    context.fillText(`${frame}`, xOf(frame) + 3, height - 3);
    context.fillRect(xOf(frame), height - 13, 1, 5);
  }
}

function drawBackdrop() {
  ({ clientWidth: width, clientHeight: height } = canvas);
  if (!width) return;
  const context = freshContext(backdrop, width, height);
  const data = arrived.timeline;
  const [top, floor] = [bands.length * BAND + 2, height - BAND];
  context.font = "10px system-ui, sans-serif";
  drawBands(context);
  drawTicks(context);
  if (data) {
    context.fillStyle = COLOURS.line;
    for (const frame of data.gops) context.fillRect(xOf(frame), top, 1, floor - top);
    drawBytes(context, data, top, floor);
    context.fillStyle = COLOURS.gap;
    for (const bin of data.gaps) fillFrames(context, data.start + bin * data.step, data.step, top, 5, 2);
    context.fillStyle = `${COLOURS.lost}80`;
    for (const [first, count] of data.lost) fillFrames(context, first, count, top, floor - top, 2);
    if (data.psnr) drawPsnr(context, data, top, floor);
  }
  drawPlayhead();
}

function drawPlayhead() {
  if (!backdrop.width || !backdrop.height) return;
  const context = freshContext(canvas, width, height);
  context.drawImage(backdrop, 0, 0, width, height);
  context.fillStyle = "#6cb8ff40";
  fillFrames(context, state.frame, 1, 0, height);
  context.fillStyle = "#6cb8ff";
  context.fillRect(xOf(state.frame + 0.5) - 1, 0, 2, height);
  canvas.ariaValueNow = state.frame;
}

function drawLegend() {
  const { bytes, gaps, lost, psnr, isMeasuring, isByPicture } = arrived.timeline;
  const ends = psnr && psnrRange(psnr)?.map((end) => end.toFixed(1));
  const isIdentical = !ends && psnr?.includes(IDENTICAL);
  const decibels = ends ? `: ${ends.join(" to ")} dB` : isIdentical ? ": identical" : "";
  const most = `up to ${grouped(Math.max(...totalsOf(bytes)))} bytes a frame${isByPicture ? "" : ", by GOP"}`;
  const entries = [
    ...stream.layerNames.slice(0, stream.layers).map((name, index) => swatch(stream.colours.layers[index], name)),
    element("span", {}, most),
    psnr && swatch(COLOURS.psnr, `PSNR of ${trackName(state.track)}${decibels}${isMeasuring ? ", measuring…" : ""}`),
    gaps.length && swatch(COLOURS.gap, "missing pictures"),
    lost.length && swatch(COLOURS.lost, "lost to damage"),
  ];
  byId("timeline-legend").replaceChildren(...entries.filter(Boolean));
}

function reading(frame) {
  const { start, step, bytes, psnr, gaps, lost } = arrived.timeline;
  const bin = Math.floor((frame - start) / step);
  const decibels = psnr?.[bin];
  const words = [
    `frame ${frame}`,
    episodeAt(frame),
    holding(stream.scenes, frame)?.[2],
    holding(lost, frame) ? "lost" : `${grouped(bytes.reduce((sum, layer) => sum + (layer[bin] ?? 0), 0))} bytes`,
    gaps.includes(bin) && "a picture is missing",
    decibels && (decibels < IDENTICAL ? `${decibels.toFixed(2)} dB` : "identical"),
  ];
  return words.filter(Boolean).join(" · ");
}

function setRange(start, length) {
  const first = clamp(Math.round(start), 0, stream.frames - length);
  range = { start: first, stop: first + length };
  drawBackdrop();
  load();
}

export function zoomTimeline(factor, x = xOf(state.frame + 0.5)) {
  const before = range.stop - range.start;
  const length = Math.min(
    Math.max((factor > 1 ? Math.floor : Math.ceil)(before / factor), FEWEST_FRAMES),
    stream.frames,
  );
  setRange(range.start + (x / width) * (before - length), length);
}

canvas.ariaValueMax = stream.frames - 1;
canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  change({ frame: frameAt(event.offsetX) });
};
canvas.onpointermove = (event) => {
  if (canvas.hasPointerCapture(event.pointerId)) change({ frame: frameAt(event.offsetX) });
  if (arrived.timeline) byId("timeline-reading").textContent = reading(frameAt(event.offsetX));
};
canvas.onpointerleave = () => byId("timeline-reading").replaceChildren();
canvas.onwheel = (event) => {
  event.preventDefault();
  if (event.deltaY) zoomTimeline(event.deltaY < 0 ? 1.3 : 1 / 1.3, event.offsetX);
};
watch(["frame"], () => {
  const length = range.stop - range.start;
  if (state.frame < range.start || state.frame >= range.stop) setRange(state.frame - length / 10, length);
  else drawPlayhead();
});
watch(["track"], () => stream.against && load());
onArrival(["timeline"], drawBackdrop);
onArrival(["timeline"], drawLegend);
onArrival(
  ["shown"],
  () => arrived.shown.isLost && arrived.timeline && !holding(arrived.timeline.lost, arrived.shown.frame) && load(),
);
new ResizeObserver(drawBackdrop).observe(canvas);
// Counting the bytes would hold up the first picture.
onArrival(["shown", "error"], () => {
  if (!hasBegun) load();
  hasBegun = true;
});
