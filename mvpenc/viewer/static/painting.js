// Draws one tile: its picture, the wipe, the blocks and the samples' values.

import { freshContext } from "./dom.js";
import { placement, sampleSides, scaleOf } from "./geometry.js";
import { state } from "./state.js";

export const VALUE_SCALE = 44; // CSS pixels a sample, from which its values fit into it
const GRID_SCALE = 14;

export const valueText = (value) =>
  typeof value === "string" || Number.isInteger(value) ? `${value}` : value.toPrecision(5);

/** The index of the block that holds a sample, or -1. */
export function blockAt({ blocks }, x, y) {
  return blocks.x.findIndex(
    (left, at) => left <= x && x < left + blocks.width[at] && blocks.y[at] <= y && y < blocks.y[at] + blocks.height[at],
  );
}

export function paint(canvas, box, tile, { isChosen, samples }) {
  const context = freshContext(canvas, box.width, box.height);
  const scale = scaleOf(tile, box, state.zoom);
  const matrix = placement(tile, box, state);
  const inSamples = context.getTransform().multiply(matrix);
  const within = (clip, draw) => {
    context.save();
    if (clip) {
      context.beginPath();
      context.rect(...clip);
      context.clip();
    }
    context.setTransform(inSamples);
    draw();
    context.restore();
  };
  const [picture, capture] = tile.bitmaps;
  context.imageSmoothingEnabled = (scale * devicePixelRatio * tile.width) / picture.width < 2.5;
  within(null, () => context.drawImage(picture, 0, 0, tile.width, tile.height));
  const edge = state.wipe * box.width;
  if (capture) within([0, 0, edge, box.height], () => context.drawImage(capture, 0, 0, tile.width, tile.height));
  within(null, () => {
    context.beginPath();
    context.rect(0, 0, tile.width, tile.height);
    context.clip();
    if (scale >= GRID_SCALE) drawGrid(context, tile, scale);
    if (tile.coded?.sketch) drawSketch(context, tile, scale);
    if (tile.coded && isChosen) drawChosenBlock(context, tile.coded, scale);
  });
  if (capture) drawWipe(context, edge, box.height, isChosen);
  if (samples && sampleSides(tile, box, state.zoom)[0] >= VALUE_SCALE) {
    drawValues(context, samples, matrix, capture ? edge : -Infinity);
  }
}

function drawWipe(context, edge, height, isLabelled) {
  context.fillStyle = "#fff";
  context.fillRect(edge - 1, 0, 2, height);
  context.beginPath();
  context.arc(edge, height / 2, 7, 0, 2 * Math.PI);
  context.fill();
  if (!isLabelled) return;
  context.fillStyle = "#000000b8";
  context.fillRect(edge - 62, height - 24, 124, 19);
  context.fillStyle = "#fff";
  context.fillRect(edge - 1, height - 24, 2, 19);
  context.font = "12px system-ui, sans-serif";
  context.fillText("stream", edge + 8, height - 10);
  context.textAlign = "right";
  context.fillText("capture", edge - 8, height - 10);
}

function drawGrid(context, { width, height }, scale) {
  context.fillStyle = "#80808050";
  for (let x = 1; x < width; x++) context.fillRect(x, 0, 1 / scale, height);
  for (let y = 1; y < height; y++) context.fillRect(0, y, width, 1 / scale);
}

function drawSketch(context, { coded: { blocks, sketch }, width, height }, scale) {
  if (sketch.arrows.length) {
    context.fillStyle = "#ffffff60";
    context.fillRect(0, 0, width, height);
  }
  context.strokeStyle = sketch.outline;
  context.lineWidth = Math.min(0.8 / scale, 1);
  blocks.x.forEach((x, at) => {
    const bounds = [x, blocks.y[at], blocks.width[at], blocks.height[at]];
    if (sketch.fills) {
      context.fillStyle = sketch.colours[sketch.fills[at]];
      context.fillRect(...bounds);
    }
    context.strokeRect(...bounds);
  });
  context.lineWidth = 1.5 / scale;
  for (const [colour, rows] of sketch.arrows) {
    context.strokeStyle = context.fillStyle = colour;
    for (const row of rows) drawArrow(context, row, scale);
  }
}

function drawArrow(context, [x, y, across, down], scale) {
  const dot = 1.5 / scale;
  context.fillRect(x - dot, y - dot, 2 * dot, 2 * dot);
  const head = Math.min(5 / scale, Math.hypot(across, down) / 2);
  if (!head) return;
  const angle = Math.atan2(down, across);
  context.beginPath();
  context.moveTo(x, y);
  for (const turn of [-0.5, 0.5]) {
    context.lineTo(x + across, y + down);
    context.lineTo(x + across - head * Math.cos(angle + turn), y + down - head * Math.sin(angle + turn));
  }
  context.stroke();
}

function drawChosenBlock(context, coded, scale) {
  const at = blockAt(coded, state.pickX, state.pickY);
  if (at < 0) return;
  const { x, y, width, height } = coded.blocks;
  for (const [colour, thickness] of [
    ["#000", 4],
    ["#fff", 2],
  ]) {
    context.strokeStyle = colour;
    context.lineWidth = thickness / scale;
    context.strokeRect(x[at], y[at], width[at], height[at]);
  }
}

/** Left of `edge` lies the capture. */
function drawValues(context, samples, matrix, edge) {
  const series = [...Object.values(samples.planes), ...(samples.distances ? [samples.distances] : [])];
  const captured = Object.values(samples.capture ?? {});
  Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  for (let at = 0; at < samples.width * samples.height; at++) {
    const place = { x: samples.x + (at % samples.width) + 0.5, y: samples.y + Math.floor(at / samples.width) + 0.5 };
    const { x, y } = matrix.transformPoint(place);
    const texts = (x < edge ? captured : series).map((values) => valueText(values[at]));
    const [width, height] = [7 * Math.max(...texts.map((text) => text.length)) + 6, 12 * texts.length + 4];
    context.fillStyle = "#00000090";
    context.fillRect(x - width / 2, y - height / 2, width, height);
    context.fillStyle = "#fff";
    texts.forEach((text, line) => {
      context.fillText(text, x, y + 12 * (line - (texts.length - 1) / 2));
    });
  }
}
