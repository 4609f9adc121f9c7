"""The page in Chromium. Every test also fails on a script error, a dialog, or a request to anywhere else."""

import os
import re
import shutil
from fractions import Fraction

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import mvpenc
from tests.fixed_rigs import HEIGHT, WIDTH, encoded
from tests.viewer.serving import HOSTILE, served, tagged

PROGRAM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    not PROGRAM and not os.environ.get("MVPENC_REQUIRE_BROWSER"), reason="Chromium is not installed"
)
expect.set_options(timeout=60_000)
CENTRE = "canvas => [...canvas.getContext('2d').getImageData(canvas.width >> 1, canvas.height >> 1, 1, 1).data]"
RED_AT = "(canvas, { x, y }) => canvas.getContext('2d').getImageData(x, y, 1, 1).data[0]"
# The left, top, width and height of what is painted, along lines that miss the wipe.
PAINTED = """canvas => {
  const span = (...line) => {
    const alphas = canvas.getContext("2d").getImageData(...line).data.filter((_, at) => at % 4 === 3);
    const first = alphas.findIndex(Boolean);
    return [first, alphas.findLastIndex(Boolean) + 1 - first];
  };
  const [left, width] = span(0, (canvas.height >> 1) - 20, canvas.width, 1);
  const [top, height] = span(left + 9, 0, 1, canvas.height);
  return [left, top, width, height];
}"""
COLOURS = """() => {
  const canvas = document.querySelector("figure canvas");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return [...data.filter((_, at) => !(at % 41))];
}"""
# Plays, around the loop if need be, until frame 2 is on the stage.
PLAY_TO_THIRD = f"""() => new Promise((done) => {{
  const [stage, speed, loop, play] = ["stage", "speed", "loop", "play"].map((id) => document.getElementById(id));
  new MutationObserver(() => stage.dataset.frame === "2" && done(({COLOURS})())).observe(stage, {{ attributes: true }});
  speed.value = "0.1";
  speed.dispatchEvent(new Event("change"));
  loop.click();
  play.click();
}})"""


@pytest.fixture(scope="module")
def tab():
    assert PROGRAM, "Chromium is not installed"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=PROGRAM, args=["--disable-gpu"])
        yield browser.new_page(viewport={"width": 1000, "height": 640})


@pytest.fixture
def page(tab):
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "dialog": lambda dialog: (faults.append(dialog.message), dialog.dismiss()),
        "console": lambda message: "getImageData" in message.text or faults.append(message.text),  # the tests' own
        "request": lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.goto("about:blank")
    assert not [fault for fault in faults if "ERR_CONNECTION" not in str(fault)]  # a test may end its server first


def settle(page, frame, layer=3):
    page.wait_for_selector(f"#stage[aria-busy=false][data-frame='{frame}'][data-layer='{layer}']", timeout=60_000)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def drawing(page):
    return page.locator("figure canvas").first.evaluate("canvas => canvas.toDataURL()")


def test_keys_choose_what_is_shown_and_a_reload_keeps_it(page, room_viewer):
    page.goto(room_viewer.address)
    settle(page, 0)
    assert page.locator("figure").count() == 6
    press(page, "ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft", "ArrowDown", "ArrowDown", "f", "o", "o")
    expect(page).to_have_url(re.compile("#frame=2&view=v1&overlay=modes&solo=1$"))
    page.reload()
    settle(page, 2)
    expect(page.locator("#legend")).to_contain_text("mode, by area")
    expect(page.locator("figcaption")).to_contain_text("v1")
    seen = {drawing(page)}
    for title in ("reference (blocks)", "bits per sample"):
        press(page, "o")
        expect(page.locator("#legend")).to_contain_text(title)
        seen.add(drawing(page))
    press(page, "1")
    settle(page, 2, layer=1)
    assert len(seen | {drawing(page)}) == 4


def test_zooming_shows_a_samples_own_colour_value_and_distance(page, room, room_viewer):
    with mvpenc.open(room[1]) as stream:
        colour, luma, distance = (
            stream.rgb(0, 1)[20, 30],
            stream.picture(0, 1)[0][20, 30],
            stream.distances(0, 1)[20, 30],
        )
    page.goto(f"{room_viewer.address}#frame=1&solo=1&zoom=4&x={30.5 / 96}&y={20.5 / 56}")
    settle(page, 1)
    assert page.locator("figure canvas").evaluate(CENTRE)[:3] == colour.tolist()
    page.hover("figure canvas")
    expect(page.locator("#sample")).to_contain_text(f"30, 20 in v0ValueY {luma},")
    press(page, "ArrowDown", "+")
    expect(page.locator("figcaption")).to_contain_text("v0 depth")
    page.hover("figure canvas")
    expect(page.locator("#sample")).to_contain_text(f"Distance{distance:#.5g}")


def test_a_block_leads_to_its_reference_and_back(page, fixed_viewer):
    page.goto(f"{fixed_viewer.address}#frame=9")
    settle(page, 9)
    page.click("figure canvas")
    expect(page.locator("#block")).to_contain_text(re.compile(r"Mode\w+.*QP\d+Bits[\d.]+Reference"))
    link = page.locator("#block button").first
    frame = re.search(r"frame (\d+)", link.inner_text())[1]
    link.click()
    expect(page.locator("#frame")).to_have_value(frame)
    page.go_back()
    settle(page, 9)
    page.get_by_role("button", name="VOPs").click()
    expect(page.locator("figcaption").first).to_have_text("Scene VOP 1")


def test_the_wipe_the_difference_and_the_camera_follow_the_pointer(page, room_viewer):
    def drag():
        before = drawing(page)
        page.hover("figure canvas")
        page.mouse.down()
        page.mouse.move(200, 300, steps=2)
        page.mouse.up()
        page.wait_for_function("before => document.querySelector('figure canvas').toDataURL() != before", arg=before)

    page.goto(f"{room_viewer.address}#solo=1&compare=wipe")
    settle(page, 0)
    expect(page.locator("#timeline-legend")).to_contain_text(re.compile(r"PSNR of v0: [\d.]+ to [\d.]+ dB"))
    drag()
    press(page, "c")
    expect(page.locator("#legend")).to_contain_text("no difference")
    page.get_by_role("button", name="Camera").click()
    expect(page.locator("figcaption")).to_contain_text("Rendered from")
    drag()
    expect(page).to_have_url(re.compile("yaw="))


def test_playing_goes_past_damage_to_the_end_and_scrubbing_finds_it(page, damaged):
    with served(damaged) as client:
        page.goto(client.address)
        settle(page, 0)
        press(page, " ")
        settle(page, 47)
        expect(page.locator("#play")).to_have_text("Play")
        expect(page.locator("#timeline-legend")).to_contain_text("lost to damage")
        expect(page.locator("#damage")).to_contain_text("GOP 2")
        page.click("#timeline", position={"x": page.locator("#timeline").bounding_box()["width"] * 20.5 / 48, "y": 40})
        expect(page.locator("#notice")).to_have_text("Frame 20 is lost to damage.")
        assert page.locator("figure").count() == 0


@pytest.mark.parametrize("address", ["mode=camera&yaw=5", "compare=wipe", "compare=difference", "overlay=modes"])
def test_playing_keeps_the_camera_the_comparison_and_the_overlay(page, room_viewer, address):
    def colours(address, *, is_playing):
        page.goto("about:blank")
        page.goto(f"{room_viewer.address}#solo=1&{address}")
        settle(page, 0)
        if "overlay" in address:
            expect(page.locator("#legend")).to_contain_text("mode, by area")
        if not is_playing:
            press(page, *["ArrowRight"] * 2)
            settle(page, 2)
            if "overlay" in address:
                expect(page.locator("#picture")).to_contain_text("Coded")
        return np.array(page.evaluate(PLAY_TO_THIRD if is_playing else COLOURS), float)

    played, still = colours(address, is_playing=True), colours(address, is_playing=False)
    plain = colours("mode=camera" if "camera" in address else "", is_playing=True)
    assert np.square(played - still).mean() < np.square(plain - still).mean() / 1.5


@pytest.mark.parametrize(("turns", "mirrored", "aspect"), [(1, False, 1), (3, True, 2), (0, False, Fraction(1, 2))])
def test_tags_turn_and_widen_the_picture_with_all_that_lies_on_it(page, tmp_path, turns, mirrored, aspect):
    rows, columns = np.indices((HEIGHT, WIDTH))
    stored = (10 + 10 * (columns // 16) + 60 * (rows // 16)).astype(np.uint8)
    # As a player shows it: for each place, the stored sample's column and row.
    upright = np.rot90(np.dstack([columns, rows])[:, :: -1 if mirrored else 1], -turns)
    tags = {"rotation": 90.0 * turns, "mirrored": mirrored, "aspect": Fraction(aspect)}
    stream = tagged(encoded(tmp_path / "plain.mvp", stored[None], qp=4), tmp_path / "tagged.mvp", **tags)
    with served(stream, against=encoded(tmp_path / "negative.mvp", 255 - stored[None], lossless=True)) as client:
        page.goto(f"{client.address}#compare=wipe")
        settle(page, 0)
        expect(page.locator("#picture")).to_contain_text("turned by" if turns else "as wide")
        canvas = page.locator("figure canvas")
        left, top, width, height = canvas.evaluate(PAINTED)
        assert width / height == pytest.approx(float(aspect * WIDTH / HEIGHT) ** (-1 if turns % 2 else 1), rel=0.02)
        for down, across in ((22, 7), (40, 56)):
            x, y = upright[down, across].tolist()
            place = {
                "x": left + (across + 0.5) * width / upright.shape[1],
                "y": top + (down + 0.5) * height / upright.shape[0],
            }
            is_capture = place["x"] < left + width / 2
            shown = client.tiles(frame=0, compare="wipe")[1][is_capture].getpixel((x, y))
            assert canvas.evaluate(RED_AT, place) == pytest.approx(shown, abs=2)
            canvas.click(position=place)
            expect(page.locator("#sample")).to_contain_text(f"{x}, {y} in a")
            expect(page).to_have_url(re.compile(f"pickX={x}&pickY={y}$"))
        press(page, "c", "c", "o", "o", "o", "o")
        expect(page.locator("#legend")).to_contain_text("bits per sample")
        assert canvas.evaluate(PAINTED) == pytest.approx([left, top, width, height], abs=2)

        page.goto(f"{client.address}#zoom=4")
        press(page, "d")
        expect(page).to_have_url(re.compile("[&][xy]="))
        moved = [float((re.search(f"&{axis}=([0-9.]+)", page.url) or [0, 0.5])[1]) - 0.5 for axis in "xy"]
        assert np.sign(np.round(moved, 3)).tolist() == (upright[0, 1] - upright[0, 0]).tolist()


def test_each_side_of_the_wipe_carries_its_own_values(page, tmp_path):
    stream, capture = (
        encoded(tmp_path / f"{value}.mvp", np.full((1, 16, 16), value, np.uint8), lossless=True) for value in (50, 200)
    )
    with served(stream, against=capture) as client:
        page.goto(f"{client.address}#compare=wipe")
        settle(page, 0)
        page.locator("figure canvas").evaluate(
            """canvas => {
              window.sides = {};
              canvas.getContext("2d").fillText = (text, x) => { sides[text] = Math.sign(x - canvas.width / 2); };
            }"""
        )
        press(page, "+", "+")
        page.wait_for_function("() => '50' in sides")
        assert page.evaluate("[sides[200], sides[50]]") == [-1, 1]


def test_names_are_always_text(page, hostile):
    with served(hostile, against=hostile) as client:
        page.goto(f"{client.address}#overlay=<b>&zoom=x&layer=99")
        settle(page, 0)
        press(page, "PageDown", "ArrowDown", "i")
        settle(page, 3)
        expect(page.locator("figcaption").last).to_have_text(f"b{HOSTILE}identical")
        expect(page.locator("#picture")).to_contain_text("<b>second")
        expect(page.locator("#dialog")).to_contain_text(HOSTILE)
        expect(page.locator("h1")).to_have_text("<b>bold.mvp")
        assert page.locator("img, b").count() == 1  # the icon
        expect(page).to_have_url(re.compile("view=b"))
        page.reload()
        expect(page.locator("#picture")).to_contain_text(f"Viewb{HOSTILE}")


def test_a_missing_picture_is_named(page, gappy):
    with served(gappy) as client:
        page.goto(f"{client.address}#frame=3")
        expect(page.locator("figcaption")).to_have_text(["a", "bno picture: this is frame 1"])
        expect(page.locator("#timeline-legend")).to_contain_text("missing pictures")


def test_many_views_come_in_pages_that_fit_a_narrow_window(page, crowd):
    with served(crowd) as client:
        page.goto(client.address)
        expect(page.locator("figure")).to_have_count(12)
        page.set_viewport_size({"width": 360, "height": 640})
        page.get_by_role("button", name="Page 1 of 2").click()
        expect(page.locator("figcaption")).to_have_text(["c12", "c13"])
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.set_viewport_size({"width": 1000, "height": 640})
