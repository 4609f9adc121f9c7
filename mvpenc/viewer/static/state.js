// What the user has chosen, and the address that holds it.

import { getJson } from "./api.js";
import { clamp } from "./dom.js";

export const stream = await getJson("stream");
export const OVERLAYS = ["", "partition", "modes", "vectors", "bits"];
export const COMPARISONS = stream.against ? ["", "wipe", "difference"] : [""];
export const MODES = ["views", "vops", ...(stream.canMoveCamera ? ["camera"] : [])];
export const POSE = { place: 0.5, yaw: 0, pitch: 0, approach: 0 };
export const FITTED = { zoom: 1, x: 0.5, y: 0.5 }; // x and y: the share of the picture that is at the centre

const DEFAULTS = {
  frame: stream.firstSound,
  overlay: "",
  mode: "views",
  solo: 0,
  layer: stream.layers,
  coded: 0, // the layer whose blocks are shown; 0 takes the larger picture
  vop: 0,
  compare: "",
  wipe: 0.5,
  pickX: -1, // a sample of the chosen block
  pickY: -1,
  ...FITTED,
  ...POSE,
};
const WORDS = { overlay: OVERLAYS, mode: MODES, compare: COMPARISONS };
const WHOLE = {
  frame: [0, stream.frames - 1],
  track: [0, stream.tracks.length - 1],
  solo: [0, 1],
  layer: [1, stream.layers],
  coded: [0, 3],
  vop: [0, 255],
  pickX: [-1, 16383],
  pickY: [-1, 16383],
};
export const REAL = {
  zoom: [1, 2048],
  x: [0, 1],
  y: [0, 1],
  wipe: [0, 1],
  place: [0, 1],
  yaw: [-60, 60],
  pitch: [-60, 60],
  approach: [-1, 0.9],
};
const ADDRESS_DELAY = 120; // ms; browsers refuse too many changes of the address

export const state = { ...DEFAULTS, track: 0, playing: false, speed: 1, loop: false };
const listeners = [];
let addressTimer = 0;

/** Calls `listener` after any of these keys has changed. */
export function watch(keys, listener) {
  listeners.push({ keys, listener });
}

function checked(key, value) {
  if (key in WORDS) return WORDS[key].includes(value) ? value : DEFAULTS[key];
  const limits = WHOLE[key] ?? REAL[key];
  if (!limits) return value;
  const number = key in WHOLE ? Math.round(Number(value)) : Number(value);
  return Number.isFinite(number) ? clamp(number, ...limits) : state[key];
}

export function change(values) {
  const changes = Object.entries(values)
    .map(([key, value]) => [key, checked(key, value)])
    .filter(([key, value]) => state[key] !== value);
  if (!changes.length) return;
  Object.assign(state, Object.fromEntries(changes));
  addressTimer ||= setTimeout(writeAddress, state.playing ? 8 * ADDRESS_DELAY : ADDRESS_DELAY);
  for (const { keys, listener } of listeners) {
    if (changes.some(([key]) => keys.includes(key))) listener();
  }
}

/** Like `change`, as a step that the browser's Back undoes. */
export function jump(values) {
  writeAddress();
  history.pushState(null, "", location.hash);
  change({ ...values, playing: false });
  writeAddress();
}

function writeAddress() {
  clearTimeout(addressTimer);
  addressTimer = 0;
  const { view, kind } = stream.tracks[state.track];
  const parts = new URLSearchParams({ frame: state.frame, view, ...(kind === "texture" ? {} : { kind }) });
  for (const [key, usual] of Object.entries(DEFAULTS)) {
    if (state[key] !== usual) parts.set(key, key in REAL ? Number(state[key].toFixed(5)) : state[key]);
  }
  history.replaceState(null, "", `#${parts}`);
}

function readAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  const isOfView = (track) => track.view === parts.get("view");
  const exact = stream.tracks.findIndex((track) => isOfView(track) && track.kind === parts.get("kind"));
  const values = Object.entries(DEFAULTS).map(([key, usual]) => [key, parts.get(key) ?? usual]);
  change({
    ...Object.fromEntries(values),
    track: exact >= 0 ? exact : stream.tracks.findIndex(isOfView),
    playing: false,
  });
}

export function trackName(index) {
  const { view, kind } = stream.tracks[index];
  return kind === "texture" ? view : `${view} ${kind}`;
}

/** The tracks on the stage: the chosen one alone, or its page of them. */
export function shownTracks() {
  if (state.solo || state.mode !== "views") return [state.track];
  const first = state.track - (state.track % stream.pageTracks);
  return [...stream.tracks.keys()].slice(first, first + stream.pageTracks);
}

readAddress();
addEventListener("hashchange", readAddress);
