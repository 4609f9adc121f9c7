// Fetches what the state asks for. A still comes exact, after a preview if it takes long. Playing follows the clock.

import { getJson, getTiles, latestOnly } from "./api.js";
import { arrive, arrived, fail } from "./arrivals.js";
import { byId } from "./dom.js";
import { isChosen, shrinkFactor } from "./stage.js";
import { change, POSE, shownTracks, state, stream, watch } from "./state.js";

const BACKGROUND_TICK = 250; // ms; a hidden page gets no animation frames
let clock = null; // a frame, and the time at which it was due
let loaded = ""; // the request whose exact pictures are on the stage

function request() {
  const common = { frame: state.frame, tracks: shownTracks().join(), layer: state.layer, shrink: shrinkFactor() };
  const pose = Object.fromEntries(Object.keys(POSE).map((key) => [key, state[key]]));
  return [state.mode, { ...common, ...{ views: { compare: state.compare }, camera: pose }[state.mode] }];
}

/** The layer whose blocks are wanted; without one, the server takes the larger picture. */
const codedLayer = () => (state.layer < 3 ? state.layer : state.coded || undefined);
const isCurrent = (asked) => !state.playing && JSON.stringify(request()) === asked;

function show(shown, more) {
  const old = arrived.shown.tiles;
  arrive({ shown, error: "", ...more });
  for (const bitmap of old.flatMap((tile) => tile.bitmaps)) bitmap.close();
}

const loadStill = latestOnly(async () => {
  if (state.playing) return;
  const [name, parameters] = request();
  const asked = JSON.stringify([name, parameters]);
  if (asked === loaded) return;
  loaded = "";
  arrive({ doing: `Decoding frame ${state.frame}…` });
  // What is on the stage already is never replaced by a rougher picture of the same frame.
  const preview = Number(arrived.shown.frame !== parameters.frame);
  let shown = await getTiles(name, { ...parameters, preview });
  if (state.playing) return;
  if (shown.layer < parameters.layer) {
    show({ ...shown, isPreview: true });
    if (!isCurrent(asked)) return;
    shown = await getTiles(name, parameters);
    if (state.playing) return;
  }
  loaded = asked;
  show(shown, { doing: "" });
  loadBlocks();
  loadPsnr();
}, fail);

const loadPsnr = latestOnly(async () => {
  const { shown } = arrived;
  if (!stream.against || state.mode !== "views" || !shown.tiles.length || !isCurrent(loaded)) return;
  const tracks = shown.tiles.map((tile) => tile.track).join();
  const found = await getJson("psnr", { frame: shown.frame, layer: shown.layer, tracks });
  shown.tiles.forEach((tile, index) => {
    if (found[index] !== null) tile.psnr = found[index];
  });
  if (arrived.shown === shown) arrive({ shown });
}, fail);

const loadBlocks = latestOnly(async () => {
  const { shown } = arrived;
  if (state.playing || !isCurrent(loaded)) return;
  const isWanted = (tile) => "track" in tile && (state.overlay || (state.pickX >= 0 && isChosen(tile)));
  for (const tile of shown.tiles) {
    const parameters = {
      frame: tile.frame ?? shown.frame,
      tracks: tile.track,
      vop: tile.vop,
      coded: codedLayer(),
      overlay: state.overlay,
    };
    const asked = isWanted(tile) ? JSON.stringify(parameters) : undefined;
    if (asked === tile.askedBlocks) continue;
    if (asked) arrive({ doing: `Reading the blocks of GOP ${shown.gop}…` });
    [tile.coded] = asked ? await getJson("blocks", parameters) : [];
    tile.askedBlocks = asked;
    if (arrived.shown !== shown) return;
  }
  arrive({ shown, doing: "" });
}, fail);

const rate = () => stream.fps * state.speed;
const dueFrame = () => clock.frame + Math.floor(((performance.now() - clock.time) / 1000) * rate());
const nextTick = () =>
  new Promise((done) => (document.hidden ? setTimeout(done, BACKGROUND_TICK) : requestAnimationFrame(done)));

function startClock(frame) {
  clock = { frame, time: performance.now(), followed: frame };
}

/** Moves the state's frame with the clock, whatever the pictures do. */
async function followClock() {
  while (state.playing) {
    const frame = dueFrame();
    if (frame >= stream.frames && !state.loop) change({ frame: stream.frames - 1, playing: false });
    else {
      if (frame >= stream.frames) startClock(0);
      else clock.followed = frame;
      change({ frame: clock.followed });
      await nextTick();
    }
  }
}

/** Asks for the frame that is due, and takes the latest that is ready. Those between are dropped. */
async function followWithPictures() {
  let own = clock;
  let last = arrived.shown.frame === state.frame ? state.frame : state.frame - 1;
  while (state.playing) {
    if (own !== clock) [own, last] = [clock, clock.frame - 1];
    if (state.frame <= last) {
      await nextTick();
      continue;
    }
    const [name, parameters] = request();
    const playing = { rate: rate(), after: last, loop: Number(state.loop) };
    const shown = await getTiles(name, { ...parameters, ...playing, overlay: state.overlay, coded: codedLayer() });
    if (!state.playing || own !== clock || !("frame" in shown)) continue;
    const { playback } = arrived;
    const dropped = playback.dropped + shown.frame - last - 1;
    last = shown.frame;
    show({ ...shown, shrink: parameters.shrink }, { playback: { shown: playback.shown + 1, dropped } });
  }
}

const runClock = latestOnly(followClock, fail);
const runPictures = latestOnly(followWithPictures, (error) => {
  change({ playing: false });
  fail(error);
});

export function togglePlaying() {
  if (state.playing) change({ playing: false });
  else {
    const mode = state.mode === "vops" ? "views" : state.mode;
    change({ playing: true, mode, frame: state.frame === stream.frames - 1 ? 0 : state.frame });
  }
}

watch(["playing", "speed"], () => {
  if (!state.playing) return;
  loaded = "";
  startClock(state.frame);
  arrive({ playback: { shown: 0, dropped: 0 }, doing: "" });
  runClock();
  runPictures();
});
watch(["frame"], () => state.playing && state.frame !== clock.followed && startClock(state.frame));
watch(["mode"], () => state.mode === "vops" && change({ playing: false }));
watch(["playing", "frame", "track", "solo", "mode", "layer", "compare", "zoom", ...Object.keys(POSE)], loadStill);
watch(["overlay", "coded", "track", "vop", "pickX"], loadBlocks);
new ResizeObserver(loadStill).observe(byId("tiles"));
loadStill();
