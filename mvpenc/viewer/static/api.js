// Requests to the server. Addresses are relative, so each carries the page's token.

async function ask(name, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== "");
  const response = await fetch(`api/${name}?${new URLSearchParams(given)}`).catch(() => {
    throw new Error("The viewer has ended. Run mvpenc view again, and open its new address.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const getJson = async (name, parameters) => (await ask(name, parameters)).json();

/** The facts of an answer with images. Each of its `tiles` gets its own as `bitmaps`. */
export async function getTiles(name, parameters) {
  const body = await (await ask(name, parameters)).arrayBuffer();
  let offset = 4 + new DataView(body).getUint32(0, true);
  const answer = JSON.parse(new TextDecoder().decode(new Uint8Array(body, 4, offset - 4)));
  const bitmaps = await Promise.all(
    answer.sizes.map((size) => {
      offset += size;
      return createImageBitmap(new Blob([new Uint8Array(body, offset - size, size)]));
    }),
  );
  for (const tile of answer.tiles) tile.bitmaps = bitmaps.splice(0, tile.images);
  return answer;
}

/** Runs one `work` at a time. Calls that come meanwhile become one more run, so requests never queue up. */
export function latestOnly(work, onError) {
  let isRunning = false;
  let isDue = false;
  return async () => {
    isDue = true;
    if (isRunning) return;
    isRunning = true;
    while (isDue) {
      isDue = false;
      await work().catch(onError);
    }
    isRunning = false;
  };
}
