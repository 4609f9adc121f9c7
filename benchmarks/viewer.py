"""Measures `mvpenc view` in Chromium: the time to the first picture, and how playing keeps up. Or draws its picture.

python benchmarks/viewer.py capture.mvp
python benchmarks/viewer.py --screenshot docs/images/viewer.png
"""

from __future__ import annotations

import argparse
import io
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, sync_playwright

import mvpenc

COMMAND = [sys.executable, "-m", "mvpenc"]
# Ends once a picture has been painted. Playwright's own wait looks again only every half second.
FIRST_PICTURE = """() => new Promise((done) => {
  const look = () => requestAnimationFrame(
    document.querySelector("#stage[aria-busy=false]:not([data-frame=''])") ? () => setTimeout(done) : look);
  look();
})"""
# Plays to the end. Gives the seconds taken, and the time and frame of each picture that was shown.
PLAY = """() => new Promise((done) => {
  const [stage, play] = ["stage", "play"].map((id) => document.getElementById(id));
  const shown = [];
  const seconds = () => (performance.now() - began) / 1000;
  new MutationObserver(() => {
    const frame = Number(stage.dataset.frame);
    if (frame !== shown.at(-1)?.[1]) shown.push([seconds(), frame]);
  }).observe(stage, { attributeFilter: ["data-frame"] });
  const began = performance.now();
  play.click();
  new MutationObserver(() => done([seconds(), shown])).observe(play, { childList: true });
})"""


@contextmanager
def viewer(*arguments: object) -> Iterator[str]:
    """Its address."""
    command = [*COMMAND, "view", *map(str, arguments), "--no-browser", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield process.stdout.readline().strip() or sys.exit("The viewer did not start.")
        finally:
            process.terminate()


def new_page(browser: Browser, size: str) -> Page:
    width, height = map(int, size.split("x"))
    return browser.new_page(viewport={"width": width, "height": height})


def measure(browser: Browser, stream: Path, size: str, speed: str) -> str:
    """The browser is open before the command starts, and playing begins as soon as there is a picture."""
    with mvpenc.open(stream) as opened:
        frames, rate = opened.clip.frames or 0, float(opened.clip.fps) * float(speed)
    with new_page(browser, size) as page:
        began = time.perf_counter()
        with viewer(stream) as address:
            page.goto(address)
            page.evaluate(FIRST_PICTURE)
            first = time.perf_counter() - began
            page.select_option("#speed", speed)
            seconds, shown = page.evaluate(PLAY)
    lags = [at - frame / rate for at, frame in shown]
    return (
        f"first picture {first:.2f} s; played {frames / rate:.2f} s in {seconds:.2f} s, showing {len(shown)} of "
        f"{frames} frames; behind the clock by {1000 * statistics.median(lags):.0f} ms (median), "
        f"{1000 * max(lags):.0f} ms (most), {1000 * lags[-1]:.0f} ms (last)"
    )


def screenshot(browser: Browser, output: Path) -> None:
    """Of the synthetic sample, with a block chosen."""
    with tempfile.TemporaryDirectory() as folder, new_page(browser, "1360x760") as page:
        capture, stream = Path(folder, "sample"), Path(folder, "sample.mvp")
        subprocess.run([*COMMAND, "sample", capture, "--quiet"], check=True)
        mvpenc.encode(capture, stream, mvpenc.Settings(preset="fast"))
        with viewer(stream, "--against", capture) as address:
            page.goto(f"{address}#frame=12&view=v1&pickX=280&pickY=130")
            page.wait_for_selector("#block dl")
            page.wait_for_selector("figcaption:has-text(' dB')")
            page.wait_for_selector("#timeline-legend:has-text(' dB'):not(:has-text('measuring'))")
            image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    palette = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=4)
    image.quantize(palette=palette, dither=Image.Dither.FLOYDSTEINBERG).save(output, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    job = parser.add_mutually_exclusive_group(required=True)
    job.add_argument("stream", type=Path, nargs="?")
    job.add_argument("--screenshot", type=Path, metavar="FILE.png")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--window", default="1366x768", metavar="WxH")
    parser.add_argument("--speed", default="1", choices=["0.5", "1", "2", "4"])
    options = parser.parse_args()
    program = shutil.which("chromium") or shutil.which("chromium-browser") or sys.exit("Install Chromium first.")
    with sync_playwright() as playwright:
        # Without a screen, its GPU would be emulated on the cores that decode.
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        if options.screenshot:
            screenshot(browser, options.screenshot)
        for _ in range(options.runs if options.stream else 0):
            print(measure(browser, options.stream, options.window, options.speed), flush=True)


if __name__ == "__main__":
    main()
