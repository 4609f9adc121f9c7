"""The page in Chromium. Every test also fails on a script error, a dialog, or a request to anywhere else."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import mvpenc
from tests.viewer.serving import HOSTILE, served

PROGRAM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    not PROGRAM and not os.environ.get("MVPENC_REQUIRE_BROWSER"), reason="Chromium is not installed"
)
expect.set_options(timeout=60_000)
CENTRE = "canvas => [...canvas.getContext('2d').getImageData(canvas.width >> 1, canvas.height >> 1, 1, 1).data]"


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
        "console": lambda message: faults.append(message.text),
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
