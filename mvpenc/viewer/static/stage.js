// The tiles, and what the pointer does on them. All share one zoom.

import { getJson, latestOnly } from "./api.js";
import { arrive, arrived, fail, onArrival } from "./arrivals.js";
import { byId, clamp, element } from "./dom.js";
import { bestGrid, placement, sampleSides, visibleWindow } from "./geometry.js";
import { paint, VALUE_SCALE } from "./painting.js";
import { change, FITTED, shownTracks, state, stream, trackName, watch } from "./state.js";

const LARGEST_SCALE = 110; // CSS pixels a sample
const MOST_SAMPLES = 96; // across or down, in one request
const CLICK_SLACK = 4; // CSS pixels
const WIPE_REACH = 12;
const DEGREES_PER_PIXEL = 0.08;

const holder = byId("tiles");
let box = { width: 1, height: 1 };
let pointer = null; // the track and the sample under it

export function isChosen(tile) {
  return "vop" in tile ? tile.vop === state.vop : tile.track === state.track;
}

export const chosenTile = () => arrived.shown.tiles.find(isChosen);

function visibleTiles() {
  const { tiles } = arrived.shown;
  return state.solo && tiles.some(isChosen) ? tiles.filter(isChosen) : tiles;
}

function gridFor(shapes) {
  const views = new Set(shapes.map((shape) => shape.view ?? stream.tracks[shape.track]?.view));
  const tracksPerView = state.mode === "views" ? shapes.length / views.size : 1;
  return bestGrid(shapes, tracksPerView, holder.clientWidth, holder.clientHeight);
}

/** By how much the server may shrink the pictures. A still keeps every sample that the screen can show. */
export function shrinkFactor() {
  const shapes = shownTracks().map((track) => stream.tracks[track]);
  const grid = gridFor(shapes);
  const scale = Math.max(...shapes.map((shape) => sampleSides(shape, grid, state.zoom)[1]));
  const most = state.playing ? 1.25 / scale : 1 / (scale * devicePixelRatio);
  return clamp(Math.floor(most) || 1, 1, 256);
}

function captions(tile) {
  const chip = (text, className = "") => element("span", { className }, text);
  const isGap = "frame" in tile && tile.frame !== arrived.shown.frame;
  return [
    chip(
      tile.sources
        ? `Rendered from ${tile.sources.map(trackName).join(" and ")}`
        : (tile.title ?? trackName(tile.track)),
    ),
    isGap && chip(`no picture: this is frame ${tile.frame}`, "warning"),
    arrived.shown.isPreview && chip(`layer ${arrived.shown.layer} preview`, "warning"),
    state.compare && "frame" in tile && !tile.isDifference && tile.images < 2 && chip("not in the capture", "warning"),
    "psnr" in tile && chip(tile.psnr === "inf" ? "identical" : `${tile.psnr.toFixed(2)} dB`),
  ].filter(Boolean);
}

function draw() {
  const tiles = visibleTiles();
  box = gridFor(tiles);
  holder.style.gridTemplate = `repeat(${box.rows}, ${box.height}px) / repeat(${box.columns}, ${box.width}px)`;
  holder.style.gridAutoFlow = box.byColumn ? "column" : "row";
  while (holder.children.length > tiles.length) holder.lastChild.remove();
  while (holder.children.length < tiles.length) holder.append(newFigure(holder.children.length));
  tiles.forEach((tile, index) => {
    const figure = holder.children[index];
    figure.classList.toggle("selected", isChosen(tile));
    figure.lastChild.replaceChildren(...captions(tile));
    paint(figure.firstChild, box, tile, { isChosen: isChosen(tile), samples: arrived.samples?.get(tile) });
  });
}

/** The sample at a place in a tile, if the view were `view`. */
function sampleAt(tile, x, y, view = state) {
  return placement(tile, box, view).inverse().transformPoint({ x, y });
}

/** Changes the zoom, and moves `sample` to a place in the tile. */
function pin(tile, sample, x, y, zoom) {
  const there = sampleAt(tile, x, y, { ...state, zoom });
  const centre = { x: state.x + (sample.x - there.x) / tile.width, y: state.y + (sample.y - there.y) / tile.height };
  change(zoom > 1 ? { zoom, ...centre } : FITTED);
}

export function zoomBy(factor, tile = chosenTile() ?? visibleTiles()[0], x = box.width / 2, y = box.height / 2) {
  if (!tile) return;
  const zoom = clamp(state.zoom * factor, 1, Math.max(LARGEST_SCALE / sampleSides(tile, box, 1)[0], 1));
  pin(tile, sampleAt(tile, x, y), x, y, zoom);
}

/** By shares of the tile, as it is seen. */
export function panBy(across, down, tile = chosenTile() ?? visibleTiles()[0]) {
  if (!tile) return;
  const sample = sampleAt(tile, (0.5 + across) * box.width, (0.5 + down) * box.height);
  pin(tile, sample, box.width / 2, box.height / 2, state.zoom);
}

function wholeSampleAt(tile, event) {
  const { x, y } = sampleAt(tile, event.offsetX, event.offsetY);
  return x >= 0 && y >= 0 && x < tile.width && y < tile.height ? { x: Math.floor(x), y: Math.floor(y) } : null;
}

/** What dragging from here does with each later event. */
function dragFrom(tile, start) {
  const { yaw, pitch } = state;
  if (tile.sources) {
    return (event) =>
      change({
        yaw: yaw - (event.offsetX - start.offsetX) * DEGREES_PER_PIXEL,
        pitch: pitch + (event.offsetY - start.offsetY) * DEGREES_PER_PIXEL,
      });
  }
  if (tile.images > 1 && (state.zoom === 1 || Math.abs(start.offsetX - state.wipe * box.width) < WIPE_REACH)) {
    return (event) => change({ wipe: event.offsetX / box.width });
  }
  const held = sampleAt(tile, start.offsetX, start.offsetY);
  return (event) => pin(tile, held, event.offsetX, event.offsetY, state.zoom);
}

function newFigure(index) {
  const canvas = element("canvas", { role: "img", ariaLabel: "Picture" });
  const tile = () => visibleTiles()[index];
  let press = null;
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    press = { offsetX: event.offsetX, offsetY: event.offsetY };
    press.drag = dragFrom(tile(), press);
  };
  canvas.onpointermove = (event) => {
    if (press) {
      press.hasMoved ||= Math.hypot(event.offsetX - press.offsetX, event.offsetY - press.offsetY) > CLICK_SLACK;
      if (press.hasMoved) press.drag(event);
    } else point(tile(), event);
  };
  canvas.onpointerup = (event) => {
    const { track, vop = state.vop, sources } = tile();
    if (press && !press.hasMoved && !sources) {
      const { x, y } = wholeSampleAt(tile(), event) ?? { x: -1, y: -1 };
      point(tile(), event);
      change({ track, vop, pickX: x, pickY: y });
    }
    press = null;
  };
  canvas.onpointerleave = ({ pointerType }) => {
    if (pointerType !== "mouse") return; // a finger leaves as it lifts
    pointer = null;
    readPointed();
  };
  canvas.onpointercancel = () => {
    press = null;
  };
  canvas.ondblclick = () => change({ solo: 1 - state.solo });
  canvas.onwheel = (event) => {
    event.preventDefault();
    const turn = clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200);
    if (tile().sources) change({ approach: state.approach - turn / 3000 });
    else zoomBy(2 ** (-turn / 250), tile(), event.offsetX, event.offsetY);
  };
  return element("figure", {}, canvas, element("figcaption"));
}

function point(tile, event) {
  const sample = "frame" in tile && wholeSampleAt(tile, event);
  if (!sample) return;
  pointer = { track: tile.track, ...sample };
  readPointed();
}

const isStill = ({ layer, isPreview }) => !state.playing && state.mode === "views" && layer && !isPreview;
const readSamples = (track, { frame, layer }, window) => getJson("samples", { tracks: track, frame, layer, ...window });

const readPointed = latestOnly(async () => {
  const { shown } = arrived;
  if (!isStill(shown) || !shown.tiles.some((tile) => tile.track === pointer?.track)) {
    if (arrived.pointed) arrive({ pointed: null });
    return;
  }
  const { track, x, y } = pointer;
  arrive({ pointed: { track, ...(await readSamples(track, shown, { x, y })) } });
}, fail);

const readWindows = latestOnly(async () => {
  const { shown } = arrived;
  const samples = new Map();
  for (const tile of isStill(shown) ? visibleTiles() : []) {
    if (sampleSides(tile, box, state.zoom)[0] < VALUE_SCALE) continue;
    const { x, y, width, height } = visibleWindow(tile, box, state);
    const window = { x, y, width: clamp(width, 1, MOST_SAMPLES), height: clamp(height, 1, MOST_SAMPLES) };
    samples.set(tile, await readSamples(tile.track, shown, window));
  }
  if (samples.size || arrived.samples?.size) arrive({ samples });
}, fail);

function refresh() {
  draw();
  readWindows();
}

watch(["zoom", "x", "y", "wipe", "track", "vop", "solo", "pickX", "pickY"], refresh);
onArrival(["shown"], refresh);
onArrival(["shown"], readPointed);
onArrival(["samples"], draw);
new ResizeObserver(refresh).observe(holder);
