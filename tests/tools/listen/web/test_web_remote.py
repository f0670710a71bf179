"""The remote control in real Chromium, from a tap to what the engine hears."""

import json
import signal
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile
import soundfont
import tones
from browser import (
    PHONE_ON_ITS_SIDE,
    SMALL_PHONE,
    expect,
    expect_in_sight,
    expect_words,
    open_browser,
    tap,
    texts,
    visit,
)
from groove import errors_s, groove
from peers import TIMBREL, needs, wait_for
from pythonosc.udp_client import SimpleUDPClient
from stage import ORCHESTRA, RATE_HZ, Stage, listen_to_a_cello, whole

from timbrel_tools.listen.web import server
from timbrel_tools.listen.web.remote import Remote

pytest.importorskip("selenium", reason="needs the test extra")
pytestmark = [needs("chromium", "chromedriver"), pytest.mark.usefixtures("tone_engine")]

CHOSEN = "[aria-pressed=true]"
SECONDS_OF_PIANO = """
const roll = document.querySelector(".roll canvas");
const { data } = roll.getContext("2d").getImageData(0, 0, roll.width, roll.height);
const columns = new Set();
for (let i = 0; i < data.length; i += 4) {
  if (data[i + 2] - data[i] > 150) columns.add((i / 4) % roll.width); // its blue
}
return (12 * columns.size) / document.querySelector(".times").offsetWidth;
"""


@pytest.fixture(scope="module")
def phone():
    with open_browser() as browser:
        yield browser


@pytest.fixture
def slow_network(phone, monkeypatch):
    """Within `with slow_network():`, taps do not arrive, and only `giveUp` ends their wait."""
    monkeypatch.setattr(server, "PATIENCE_S", 60)
    is_clear, obey = threading.Event(), Remote.obey
    is_clear.set()
    monkeypatch.setattr(Remote, "obey", lambda *arguments: is_clear.wait(60) and obey(*arguments))

    @contextmanager
    def holding():
        phone.execute_script("AbortSignal.timeout = () => (giveUp = new AbortController()).signal")
        is_clear.clear()
        yield
        is_clear.set()

    return holding


@contextmanager
def another_tab(browser):
    first = browser.current_window_handle
    browser.switch_to.new_window("tab")
    yield
    browser.close()
    browser.switch_to.window(first)


def expect_only_watching(browser, advice):
    expect_words(browser, "#access", "Watching only", advice)
    expect_in_sight(browser, "#access")
    assert not texts(browser, ".open, dialog")


def test_the_page_says_whether_it_controls_and_how_to_get_control(phone):
    with Stage(is_remote=False) as stage:
        visit(phone, stage.url + "#anything", SMALL_PHONE)
        expect_only_watching(phone, "--remote")
    with Stage() as stage:
        visit(phone, stage.url.partition("#")[0], SMALL_PHONE)
        expect_only_watching(phone, "the whole link")
        for mistyped in (stage.url[:-1], stage.url + "é"):
            phone.get(mistyped)
            expect_only_watching(phone, "mistyped")
            phone.get(stage.url)
            expect(phone, "#access, .open", "In control. ", "Control")


def test_the_command_takes_taps_and_osc_and_a_restart_is_told(phone, launch, tone_model, tmp_path):
    listen = (*listen_to_a_cello(tone_model, tmp_path), "--remote", "--web")
    run = launch(*listen, 0, "--control", 0)
    control_port = int(run.expect("OSC control at", on="err").rpartition(":")[2])
    url = run.expect("monitor is at", on="err").split()[-1]
    visit(phone, url, SMALL_PHONE)
    expect(phone, ".name", "cello", "saxophone", "flute")
    SimpleUDPClient("127.0.0.1", control_port).send_message("/timbrel/lineup", "woodwind")
    expect(phone, ".settings", "Lineup: woodwind")
    tap(phone, "Control", "cello")
    expect(phone, ".name", "woodwind", "cello")

    run.finish(signal.SIGKILL)
    expect(phone, "#status", "reconnecting")
    expect_in_sight(phone, ".away:not(#access)")
    assert not texts(phone, "fieldset :enabled")
    run = launch(*listen, urlsplit(url).port, "--instruments", "sax")
    expect_only_watching(phone, "an earlier run")
    expect(phone, "#status", "listening")
    expect(phone, ".name", "saxophone")
    expect_words(phone, ".loss", "restarted", "woodwind, cello")
    expect_in_sight(phone, ".loss")

    phone.get(run.expect("monitor is at", on="err").split()[-1])
    tap(phone, "OK", "Control", "cello")
    expect(phone, ".active .name", "cello")
    assert not texts(phone, ".loss")


def test_a_restart_with_the_same_settings_is_no_loss_and_an_unseen_loss_stays(phone):
    with Stage(whole("cello")) as stage:
        visit(phone, stage.url)
        expect(phone, ".settings", "Lineup: cello")
    for lineup, lost in (("cello", ""), ("flute", "cello"), ("flute", "cello")):
        expect(phone, "#status", "ended")
        with Stage(whole(lineup), port=stage.port):
            expect(phone, "#status", "listening")
            assert [lost in text for text in texts(phone, ".loss")] == [True] * bool(lost)


def test_without_input_the_sheet_has_the_real_settings(phone):
    with Stage(whole("cello,flute", sensitivity=0.8), is_plugged=False) as stage:
        visit(phone, stage.url, SMALL_PHONE)
        expect(phone, "#status", "no input")
        tap(phone, "Control")
        expect(phone, f"output, {CHOSEN}", "0.80", "cello", "flute")
        assert phone.find_element("css selector", "dialog input").get_property("value") == "0.8"
        tap(phone, "saxophone")
        expect(phone, ".name", "cello", "flute", "saxophone")
        stage.is_plugged = True
        stage.play(["cello", "saxophone"])
        expect(phone, ".active .name", "cello", "saxophone")


@pytest.mark.parametrize("screen", [SMALL_PHONE, PHONE_ON_ITS_SIDE])
def test_quick_taps_all_count_beside_a_refused_one(phone, slow_network, monkeypatch, screen):
    monkeypatch.setattr(tones, "PITCHES", ORCHESTRA)
    with Stage(whole("acoustic_guitar,electric_guitar,tuba")) as stage:
        visit(phone, stage.url, screen)
        with slow_network():
            tap(phone, "Control", "voice", "guitar", "tuba", "harp", "harp", "horns")
        expect(phone, ".settings", "Lineup: acoustic guitar, electric guitar, voice, horns")
        expect(phone, CHOSEN, "acoustic guitar", "electric guitar", "voice", "horns")
        expect_words(phone, ".refusal", "guitar was not added", "under other names")
        expect_in_sight(phone, ".refusal")
        stage.play(["voice", "trumpet", "harp"])
        expect(phone, ".active .name", "voice", "horns")


def test_two_phones_do_not_undo_each_other(phone, slow_network):
    with Stage(whole("cello")) as stage:
        visit(phone, stage.url, SMALL_PHONE)
        with slow_network():
            tap(phone, "Control", "flute")
            with another_tab(phone):
                visit(phone, stage.url, SMALL_PHONE)
                tap(phone, "Control", "saxophone")
        expect(phone, CHOSEN, "cello", "saxophone", "flute")
        tap(phone, "Listen for anyone")
        expect(phone, ".settings", "No lineup: listening for anyone")
        expect_words(phone, ".success", "The lineup was cello")


def test_the_slider_brings_out_a_faint_player(phone):
    loud, faint = (tones.render([(name, -1, 9)], 2, RATE_HZ) for name in ("flute", "cello"))
    audio = np.stack([loud, 0.35 * faint], axis=1)
    with Stage() as stage:
        visit(phone, stage.url, SMALL_PHONE)
        stage.hear(audio)
        tap(phone, "Control")
        expect(phone, ".active .name", "flute")
        phone.find_element("css selector", "dialog input").send_keys(
            "\ue014" * 9
        )  # the right arrow
        expect_words(phone, ".settings", "sensitivity\xa00.95")
        stage.hear(audio)
        expect(phone, ".active .name", "cello", "flute")


def test_reset_says_what_it_does_and_clears_the_rows(phone, monkeypatch):
    monkeypatch.setattr(tones, "PITCHES", ORCHESTRA)
    with Stage(whole(sensitivity=0.6)) as stage:
        visit(phone, stage.url, SMALL_PHONE)
        stage.play(["piano", "tuba"], 3)
        wait_for(lambda: phone.execute_script(SECONDS_OF_PIANO) > 2.5)
        tap(phone, "Control")
        expect_words(phone, ".reset + small", "forgets who has played")
        tap(phone, "Reset")
        expect_in_sight(phone, ".success")
        expect(phone, ".name")
        stage.play(["piano"])
        for _ in ("now", "after a reload"):
            expect(phone, ".name", "piano")
            wait_for(lambda: 0.5 < phone.execute_script(SECONDS_OF_PIANO) < 1.5)
            expect_words(phone, ".settings", "0.60")
            phone.refresh()


def test_a_tap_without_an_answer_is_told_and_later_ones_are_dropped(phone, slow_network):
    with Stage(whole("cello")) as stage:
        visit(phone, stage.url, SMALL_PHONE)
        tap(phone, "Control")
        with slow_network():
            tap(phone, "flute", "saxophone")
            phone.execute_script("giveUp.abort()")
            expect_words(phone, ".refusal", "did not answer")
            expect(phone, CHOSEN, "cello")
        expect(phone, CHOSEN, "cello", "flute")  # the one that was on its way


def test_a_page_that_slept_shows_the_present_and_is_still_in_control(phone):
    with Stage(whole("cello")) as stage, another_tab(phone):
        visit(phone, stage.url, SMALL_PHONE)
        stage.play(["cello"])
        tap(phone, "Control")
        # A phone's sleep stops the timers, and cuts the link without a word. Only the date goes on.
        phone.execute_script("source.close(); clearTimeout(timer)")
        phone.execute_script("const now = Date.now; Date.now = () => now() + 600e3")
        with another_tab(phone):
            visit(phone, stage.url)
            tap(phone, "Control", "flute")
            expect(phone, ".settings", "Lineup: cello, flute")
            stage.skip(600)
            stage.play(["flute"])
        expect(phone, ".ensemble span", "flute")
        tap(phone, "saxophone")
        expect(phone, ".settings", "Lineup: cello, flute, saxophone")


def test_a_page_that_was_frozen_through_a_restart_knows_that_it_only_watches(phone):
    with another_tab(phone):
        with Stage(whole("cello")) as stage:
            visit(phone, stage.url, SMALL_PHONE)
            tap(phone, "Control")
            phone.execute_cdp_cmd("Page.setWebLifecycleState", {"state": "frozen"})
        with Stage(port=stage.port):
            phone.execute_cdp_cmd("Page.setWebLifecycleState", {"state": "active"})
            expect_only_watching(phone, "an earlier run")
            expect_words(phone, ".loss", "Lineup: cello")


@soundfont.needed
def test_the_page_shows_the_tempo_and_its_buttons_halve_it_and_tap_the_bar(
    phone, launch, tone_model, tmp_path
):
    soundfile.write(tmp_path / "song.wav", groove(bars=40).audio, 32000)
    asked = "--model", tone_model, "--beats", "--jsonl", "--remote", "--web", 0
    run = launch(*TIMBREL, "listen", tmp_path / "song.wav", *asked)
    visit(phone, run.expect("monitor is at", on="err").split()[-1], SMALL_PHONE)
    expect(phone, "#bpm", "112 bpm")
    for selector in ("#bpm", "#tap"):
        expect_in_sight(phone, selector)
    tap(phone, "½")
    expect(phone, f"#bpm, #metre {CHOSEN}", "56 bpm", "½")
    tap(phone, "½")
    expect(phone, f"#bpm, #metre {CHOSEN}", "112 bpm")
    expect(phone, ".counts .now", "2")
    earlier = len(run.out)
    tap(phone, "Tap the 1")

    def has_another_downbeat():
        firsts_s = [e["at"] for e in map(json.loads, run.out[earlier:]) if e.get("position") == 1]
        return firsts_s and abs(errors_s(firsts_s, groove(bars=40).beats_s[::4])).max() > 0.2

    wait_for(has_another_downbeat)
