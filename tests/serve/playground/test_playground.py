"""The playground and the API's docs, in Chromium."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect, sync_playwright

from intone_models import load_marker, load_voice
from support.listening import praat_pitch
from support.service import KEY, SENTENCE

TEXT = "😀 It's <b>Tom's</b> $HOME, `really` \\ truly."


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    only_loopback = [
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=only_loopback)


@pytest.fixture
def page(api, browser, tmp_path):
    """Its last screenshot is left in the test's folder."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    page, fetched, errors = context.new_page(), [], []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    expect.set_options(timeout=30_000)
    yield page
    page.screenshot(path=tmp_path / "page.png", full_page=True)
    context.close()
    assert errors == []
    assert all(url.startswith((api.url, "blob:", "data:")) for url in fetched)


@pytest.fixture
def playground(api, page):
    page.goto(api.url)
    expect(page.get_by_role("alert")).to_have_text("This service needs an API key.")
    page.get_by_label("API key").fill(KEY)
    page.get_by_label("API key").blur()
    page.get_by_label("Voice").select_option(label="heart · en-us · starter")
    return page


def speak(page, text):
    page.get_by_label("Text or SSML").fill(text)
    page.get_by_role("button", name="Speak").click()


def test_ssml_is_played_with_its_words_highlighted_and_its_pitch_drawn(playground):
    playground.get_by_role("button", name="SSML").click()
    playground.get_by_role("button", name="Speak").click()
    expect(playground.locator("#facts")).to_contain_text("from starter")
    expect(playground.locator("#words .now")).to_be_visible()
    speech = load_voice().synthesise(playground.get_by_label("Text or SSML").input_value())
    word = speech.words[5]
    playground.locator("audio").evaluate(
        "(audio, time) => { audio.pause(); audio.currentTime = time }", word.start_seconds + 0.1
    )
    expect(playground.locator("#words .now")).to_have_text(word.text)
    expect(playground.locator("#pitch .now")).to_have_count(1)
    assert playground.locator(".contour").get_attribute("d").count("L") > 150

    pcm = (speech.samples * 32767).astype(int).tolist()
    script = """async (pcm) =>
        (await import("./playground/pitch.js")).trackPitch(new Int16Array(pcm), 24000)"""
    ours, theirs = np.array(playground.evaluate(script, pcm)), praat_pitch(speech.samples)
    # Praat's first frame is at 20 ms.
    pairs = np.array([ours[2 : 2 + len(theirs)], theirs])
    voiced = pairs[:, pairs.all(0)]
    assert np.percentile(np.abs(12 * np.log2(voiced[0] / voiced[1])), 90) < 0.5


def test_text_stays_text_on_the_page_and_in_the_copied_command(playground, tmp_path):
    speak(playground, TEXT)
    expect(playground.locator("#words")).to_have_text(TEXT)
    expect(playground.locator("#words span").first).to_have_text("It's")
    expect(playground.locator("#warnings")).to_contain_text("😀")
    expect(playground.locator("main b")).to_have_count(0)
    playground.get_by_role("button", name="Copy").click()
    expect(playground.locator("#copy")).to_have_text("Copied")
    command = playground.evaluate("navigator.clipboard.readText()")
    assert KEY not in command
    environment = os.environ | {"INTONE_API_KEY": KEY, "no_proxy": "*"}
    subprocess.run(["sh", "-c", command], cwd=tmp_path, env=environment, check=True)
    with pytest.warns(UserWarning):
        expected = load_voice().say(TEXT)
    np.testing.assert_allclose(soundfile.read(tmp_path / "speech.wav")[0], expected, atol=1e-4)


def test_a_mistake_is_shown_with_its_place(playground):
    speak(playground, "<speak>\n<p>Hello</speak>")
    expect(playground.get_by_role("alert")).to_contain_text("line 2, column 11: <p> is not closed")


def test_the_api_docs_load_with_no_other_host(api, page):
    page.goto(f"{api.url}/docs")
    page.get_by_text("/v1/audio/speech").first.click()
    expect(page.locator(".examples-select select")).to_contain_text("SSML, as a WAV file")


def test_the_markup_is_shown_and_the_speech_plays_with_and_without_it(playground):
    playground.get_by_label("Auto prosody").check()
    speak(playground, text := "Bonjour <b>à tous</b>. Le train partira demain matin.")
    expect(playground.locator("#ssml")).to_have_text(load_marker().ssml(text))
    assert "".join(playground.locator("#phrases .words").all_text_contents()) == text
    expect(playground.locator("#curl")).to_contain_text('"auto_prosody":true')
    playground.get_by_label("Dialect").select_option("azure")
    expect(playground.locator("#ssml")).to_contain_text("mstts:silence")
    # Speech reads the tags as HTML, so the prosody is predicted for the words alone.
    marked = load_marker().mark(text.replace("<b>", "").replace("</b>", ""))
    for name, said in (("Without", text), ("With markup", marked)):
        playground.get_by_role("button", name=name).click()
        seconds = load_voice().synthesise(said, voice="heart").seconds
        expect(playground.locator("audio")).to_have_js_property("duration", round(seconds, 6))


def test_live_text_is_spoken_while_it_is_typed_and_stays_text(playground):
    field, turn = playground.get_by_label("Live text"), playground.locator("#live-turns p").last
    field.press_sequentially("Hello <i>there</i>. And th")
    expect(turn.locator(".heard")).to_have_text("Hello <i>there</i>. ")
    expect(turn.locator(".unheard")).to_have_text("And ")
    expect(playground.locator("#live-facts")).to_contain_text("First audio")
    field.press_sequentially("en 😀")
    field.press("Enter")
    expect(turn.locator(".heard")).to_have_text("Hello <i>there</i>. And then 😀")
    expect(playground.locator("#live-warnings")).to_contain_text("😀")
    expect(playground.locator("main i")).to_have_count(0)


def test_a_live_turn_is_interrupted_and_the_next_is_spoken(api, playground):
    playground.get_by_label("Text or SSML").fill(SENTENCE * 20)
    playground.get_by_role("button", name="word by word").click()
    turn = playground.locator("#live-turns p").first
    expect(turn.locator(".heard")).to_contain_text("And then the tide")
    playground.get_by_role("button", name="Interrupt").click()
    heard = turn.locator(".heard").text_content()
    playground.get_by_label("Live text").press_sequentially("Go on. ")
    expect(playground.locator("#live-turns .heard").last).to_have_text("Go on. ")
    assert turn.locator(".heard").text_content() == heard and len(heard) < 3 * len(SENTENCE)
