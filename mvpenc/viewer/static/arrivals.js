// What has arrived from the server, and who is to be told.

export const arrived = {
  shown: { tiles: [] }, // the pictures on the stage, with their frame and layer
  samples: null, // a window of the chosen tile's values, when it is zoomed in far enough
  pointed: null, // the values under the pointer
  timeline: null,
  doing: "", // what is being waited for
  error: "",
  playback: { shown: 0, dropped: 0 },
};

const listeners = [];

export function onArrival(keys, listener) {
  listeners.push({ keys, listener });
}

export function arrive(values) {
  Object.assign(arrived, values);
  for (const { keys, listener } of listeners) {
    if (keys.some((key) => key in values)) listener();
  }
}

export const fail = (error) => arrive({ error: error.message, doing: "" });
