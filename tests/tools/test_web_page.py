"""The monitor in real Chromium."""

import re
import signal
from contextlib import closing

import numpy as np
import pytest
import tones
from browser import open_browser, set_screen
from peers import TIMBREL, needs, wait_for

from timbrel import Start
from timbrel.outputs.interface import Health, Notice, Picture, Report
from timbrel.system.addresses import Endpoint
from timbrel_models.groups import Vocabulary
from timbrel_models.vocabulary import INSTRUMENTS
from timbrel_tools.colours import colours_of
from timbrel_tools.web.output import WINDOW_S, WebOutput

pytest.importorskip("selenium", reason="needs the test extra")
pytestmark = needs("chromium", "chromedriver")

ANY_PORT = Endpoint("127.0.0.1", 0)
COLUMN_OF_PIXELS = """
const canvas = document.querySelector("canvas");
const start = document.querySelector(".pads").offsetWidth;
const x = Math.round(start + (canvas.width - start) * arguments[0]);
return [...canvas.getContext("2d").getImageData(x, 0, 1, canvas.height).data];
"""
PAGE_SIZE = "const page = document.documentElement; return [page.scrollWidth, page.scrollHeight];"
CUT_NAMES = """
return [...document.querySelectorAll(".name, .ensemble, main")].filter(
  e => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight + e.matches("main *")
).map(e => e.className || e.tagName);
"""


@pytest.fixture(scope="module")
def browser():
    with open_browser() as browser:
        yield browser


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
    return browser.execute_script(script, selector)


def expect(browser, selector, *wanted):
    wait_for(lambda: texts(browser, selector) == list(wanted), lambda: texts(browser, selector))


def top_row_of(browser, instrument, seconds_ago):
    """Where its colour first shows, from 0 at the top to 1 at the bottom."""
    data = browser.execute_script(COLUMN_OF_PIXELS, 1 - seconds_ago / WINDOW_S)
    pixels = np.reshape(data, (-1, 4))
    colour = list(bytes.fromhex(colours_of([instrument])[instrument][1:]))
    rows = np.flatnonzero((abs(pixels[:, :3] - colour).max(axis=1) < 8) & (pixels[:, 3] > 128))
    return rows[0] / len(pixels) if len(rows) else None


def test_it_shows_a_run_and_finds_the_next_by_itself(browser, launch, tone_model):
    def listen(port, *more):
        source = "--input", "-", "--rate", 16000, "--encoding", "f32le"
        return launch(*TIMBREL, "listen", "--model", tone_model, *source, "--web", port, *more)

    run = listen(0)
    url = re.search(r"http://127\.0\.0\.1:(\d+)/", run.expect("monitor is at", on="err"))
    set_screen(browser, 1280, 720)
    browser.get(url[0])
    audio = tones.render([("cello", 0, 3), ("flute", 3, 9)], 6, 16000)
    run.feed(audio.tobytes())
    expect(browser, ".ensemble span", "flute")
    expect(browser, ".active .name", "flute")
    expect(browser, "#status", "listening")
    expect(browser, ".decibels", "-14 dB")
    wait_for(lambda: top_row_of(browser, "cello", 3.3))
    assert top_row_of(browser, "flute", 4.5) is top_row_of(browser, "cello", 0.5) is None
    two_octaves = top_row_of(browser, "cello", 4.5) - top_row_of(browser, "flute", 1)
    assert two_octaves == pytest.approx(24 / 36, abs=0.01)
    assert not texts(browser, ".clipping")
    run.feed((audio[-3200:] * 9).clip(-1, 1).tobytes())
    expect(browser, ".clipping .clip", "CLIP")
    fetched = browser.execute_script("return performance.getEntriesByType('resource')")
    assert {entry["name"] for entry in fetched} <= {f"{url[0]}events"}
    assert browser.get_log("browser") == []

    assert run.finish(signal.SIGINT) == 0
    expect(browser, "#status", "reconnecting")
    listen(url[1], "--instruments", "sax").feed(audio.tobytes())
    expect(browser, "#status", "listening")
    expect(browser, ".name", "saxophone")


def test_text_stays_text_and_faults_show(browser):
    markup = "</script><img src=x onerror=alert(1)>"
    lineups = {markup: (markup,), "second": (markup,)}
    with closing(WebOutput(ANY_PORT, Vocabulary((markup,)), lineups)) as output:
        output.send(Report(markup, (markup,), [Start(0, markup, 1, 0)], Picture(0, 0, None)))
        output.send(Health(markup, is_connected=False, load=0.93, dropouts=7))
        output.send(Notice(markup))
        browser.get(output.url)
        for selector in (".name", ".ensemble span", "#source", "#notice"):
            expect(browser, selector, markup)
        assert texts(browser, "h2") == [markup, "second"] and not texts(browser, "img")
        assert texts(browser, "#status, .alarm") == ["no input", "93%", "7"]
        expect(browser, "#status", "not analysing")


@pytest.mark.parametrize(("width", "height"), [(360, 740), (740, 340), (1280, 600)])
def test_a_band_fits_any_screen_in_its_order_and_nothing_jumps(browser, width, height):
    band = "electric_guitar", "hand_percussion", "acoustic_guitar", "electric_piano", "violin"
    with closing(WebOutput(ANY_PORT, Vocabulary(), {"": INSTRUMENTS})) as output:
        output.send(Health("a very long name of a device " * 5, is_connected=True))
        set_screen(browser, width, height)
        browser.get(output.url)
        rolls = []
        for count, name in enumerate(band, 1):
            picture = Picture(count, 0.5, np.zeros((len(INSTRUMENTS), 128), np.float32))
            output.send(Report("", INSTRUMENTS, [Start(0, name, 1, 0)], picture))
            shown = [name.replace("_", " ") for name in band[:count]]
            for selector in (".name", ".active .name", ".ensemble span"):
                expect(browser, selector, *shown)
            rolls.append(browser.find_element("css selector", ".roll").rect)
        assert all(roll == rolls[0] for roll in rolls)
        assert browser.execute_script(PAGE_SIZE) == [width, height]
        assert browser.execute_script(CUT_NAMES) == []


def test_the_link_with_its_secret_makes_it_a_remote_control(browser, launch, tone_model):
    source = "--input", "-", "--rate", 16000, "--encoding", "f32le"
    run = launch(*TIMBREL, "listen", "--model", tone_model, *source, "--web", 0, "--remote")
    url = run.expect("monitor is at", on="err").split()[-1]
    audio = tones.render([("cello", 0, 9)], 0.3, 16000).tobytes()

    def after_more_audio(selector, *wanted):
        wait_for(lambda: run.feed(audio) or texts(browser, selector) == list(wanted))

    set_screen(browser, 360, 740)
    browser.get(url.partition("#")[0])
    after_more_audio(".name", "cello", "saxophone", "flute")
    assert not texts(browser, ".open:not([hidden])")
    browser.get(url)
    expect(browser, ".open:not([hidden])", "Control")
    for text in ("Control", "woodwind", "cello"):
        browser.find_element("xpath", f"//button[.='{text}']").click()
    browser.find_element("css selector", "dialog input").send_keys("\ue014")  # the right arrow
    after_more_audio(".name", "woodwind", "cello")
    after_more_audio("output", "0.55")
