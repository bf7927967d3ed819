"""ElevenLabs' WebSocket protocol: speech while the text arrives, its times, and interruption."""

import io
import itertools
import time

import av
import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from intone_models import load_voice
from intone_models.audio.write import held_back_seconds
from support.service import SENTENCE, samples, wait_until
from support.sockets import Answer, open_socket

PARTS = ["Dr. Lee paid $1,200 for 3.14 kg. ", "See [the bill](https://a.example/x.y)! ", "Thanks"]
TEXT = "".join(PARTS)
ROUTE = "/v1/text-to-speech/{voice_id}/multi-stream-input"


@pytest.fixture
def socket(api):
    with open_socket(api.url) as socket:
        yield socket


@pytest.fixture(scope="module")
def expected():
    """The samples, and each word's place in the text and its start."""
    audio, starts, voice = np.zeros(0), {}, load_voice()
    for number, part in enumerate(PARTS):
        speech, offset = voice.synthesise(part), len("".join(PARTS[:number]))
        starts |= {offset + w.start: len(audio) / 24_000 + w.start_seconds for w in speech.words}
        audio = np.concatenate([audio, speech.samples, np.zeros(4800)])
    return audio, starts


def sentences_made(api):
    return api.metric("sentences_total", model="starter")


def test_any_chunking_gives_the_same_audio_which_is_that_of_each_sentence(socket, expected):
    ways = [TEXT, list(TEXT), [TEXT[at : at + 7] for at in range(0, len(TEXT), 7)]]
    answers = [socket.say(pieces) for pieces in ways]
    assert len({answer.audio for answer in answers}) == 1
    assert answers[0].text == TEXT + " " and answers[0].warnings == []
    assert len(samples(answers[0].audio)) == len(expected[0])
    # The first sentence is long, and is made in pieces.
    np.testing.assert_allclose(
        samples(answers[0].audio)[-48_000:], expected[0][-48_000:], atol=1e-4
    )


@pytest.mark.parametrize("from_start", [False, True])
def test_the_times_are_the_words_own_as_pipecat_and_livekit_each_count_them(
    api, expected, from_start
):
    with open_socket(api.url, sync_alignment=from_start, output_format="pcm_16000") as socket:
        answer = socket.say(TEXT)
    starts, elapsed = [], 0
    for alignment in answer.alignments:
        origin = 0 if from_start else elapsed
        starts += [origin + start for start in alignment["charStartTimesMs"]]
        elapsed = starts[-1] + alignment["charDurationsMs"][-1]
    assert starts == sorted(starts) and elapsed == pytest.approx(len(answer.audio) / 32, abs=1)
    assert {at: starts[at] / 1000 for at in expected[1]} == pytest.approx(expected[1], abs=0.002)
    assert all(m.get("normalizedAlignment") == m.get("alignment") for m in answer.messages)


def test_a_sentence_is_spoken_before_the_next_arrives_and_the_rest_waits(socket):
    socket.send(text="It is ready. It costs 3.", context_id="a")
    assert "".join(socket.receive()["alignment"]["chars"]) == "It is ready. "
    assert socket.say("14 in all", "a").text == "It costs 3.14 in all "


def test_in_auto_mode_a_message_may_be_a_sentence_without_its_space(api):
    with open_socket(api.url, auto_mode="true") as socket:
        socket.send(text="You owe 42.", context_id="a")
        assert "".join(socket.receive()["alignment"]["chars"]) == "You owe 42. "
        answer = socket.say(["3 items are left.", "Ask Dr.", "Lee."], "a")
    assert ["".join(one["chars"]) for one in answer.alignments] == [
        "3 items are left. ",
        "Ask Dr. Lee. ",
    ]


def test_contexts_are_spoken_side_by_side_each_at_its_own_speed(socket):
    alone = [socket.say(SENTENCE * 2, voice_settings={"speed": speed}) for speed in (1, 2)]
    for name, speed in (("a", 1), ("b", 2)):
        socket.send(text=SENTENCE * 2, context_id=name, voice_settings={"speed": speed}, flush=True)
    socket.send(close_socket=True)
    answer, code = socket.until_closed()
    both = [Answer([m for m in answer.messages if m["contextId"] == name]) for name in "ab"]
    assert code == 1000 and [one.audio for one in both] == [one.audio for one in alone]
    assert all(one.messages[-1]["isFinal"] for one in both)
    assert len(alone[0].audio) / len(alone[1].audio) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("was_ended", [False, True], ids=["in the turn", "after the turn"])
def test_a_dropped_context_stops_within_a_sentence_and_sends_nothing_more(api, socket, was_ended):
    before, dropped = sentences_made(api), api.metric("requests_total", route=ROUTE, status="499")
    socket.send(text=SENTENCE * 400, context_id="old", flush=was_ended)
    if was_ended:
        socket.send(context_id="old", close_context=True)
    first = socket.receive()
    socket.send(context_id="old", close_context=True)
    sent = Answer([first, *socket.answer("old").messages]).text.count(".")
    socket.send(text="", context_id="old")
    socket.send(text="Yes?", context_id="new", flush=True)
    socket.send(close_socket=True)
    later, _ = socket.until_closed()
    assert {m["contextId"] for m in later.messages} == {"new"}
    assert sent < 40 and sentences_made(api) - before <= sent + 2
    assert api.metric("requests_total", route=ROUTE, status="499") == (dropped or 0) + 1


def test_a_closed_context_speaks_what_was_flushed_and_its_id_may_be_used_again(socket):
    socket.send(text="One. Two", context_id="a", flush=True)
    socket.send(text="Never. ", context_id="a", close_context=True)
    socket.send(text="Three.", context_id="a", flush=True, close_context=True)
    assert [socket.answer("a").text for _ in range(2)] == ["One. Two ", "Three. "]


def test_a_client_that_leaves_stops_its_work(api):
    before = sentences_made(api)
    with open_socket(api.url) as socket:
        socket.send(text=SENTENCE * 400, context_id="a", flush=True)
        socket.receive()
        socket.connection.socket.shutdown(2)
    wait_until(lambda: api.metric("open_sockets") == api.metric("queue_depth") == 0)
    assert sentences_made(api) - before < 100


@pytest.mark.parametrize(
    "name", ["mp3_8000_32", "mp3_22050_32", "mp3_44100_128", "opus_48000_32", "ulaw_8000"]
)
def test_a_codec_holds_back_none_of_a_sentence_and_the_context_is_one_file(api, name):
    codec, rate = name.split("_")[:2]

    def seconds(data):
        with av.open(
            io.BytesIO(data), format={"ulaw": "mulaw"}.get(codec), options={"sample_rate": rate}
        ) as file:
            assert file.streams.audio[0].rate == int(rate)
            return sum(frame.samples for frame in file.decode(audio=0)) / int(rate)

    length, messages = len(load_voice().say("Hello there.", speed=2)) / 24_000, []
    with open_socket(api.url, output_format=name) as socket:
        socket.send(text="Hello there. ", context_id="a", voice_settings={"speed": 2})
        with pytest.raises(TimeoutError):
            for _ in itertools.count():
                messages.append(socket.receive(1 if messages else 60))
        rest = socket.say("Hello there. ", "a")
    delay = 1105 / int(rate) * (codec == "mp3")
    assert seconds(Answer(messages).audio) >= length + delay
    total = 2 * (length + held_back_seconds(codec, int(rate))) + delay
    assert seconds(Answer(messages).audio + rest.audio) == pytest.approx(total, abs=0.08)


def test_breaks_paragraphs_and_unreadable_parts(socket):
    plain = socket.say("One. Two.")
    assert len(socket.say("One.\n\nTwo.").audio) - len(plain.audio) == 0.4 * 48_000
    assert len(socket.say('One. Two. <break time="1s"/>').audio) - len(plain.audio) == 48_000
    skipped = socket.say("One. Two. 😀")
    assert skipped.audio == plain.audio and "😀" in skipped.warnings[0] and not skipped.errors


def test_a_socket_without_contexts_ends_at_an_empty_text(api, socket):
    with open_socket(api.url, route="stream-input") as single:
        single.send(text=" ", voice_settings=None, try_trigger_generation=True)
        for text in ("Hello ", " ", "there. And ", "on ", ""):
            single.send(text=text)
        answer, code = single.until_closed()
    assert code == 1000 and answer.messages[-1] == {"audio": None, "isFinal": True}
    assert answer.audio == socket.say("Hello there. And on").audio


def test_elevenlabs_own_names_get_a_default_and_ignored_options_one_warning(api, socket):
    names = {"voice": "hpp4J3VqNfWAUOO0d1Us", "model_id": "starter"}
    with open_socket(api.url, model_id="eleven_flash_v2_5") as other:
        assert other.say("Yes.").audio == socket.say("Yes.").audio
    with open_socket(api.url, **names, language_code="fr", enable_logging="false") as french:
        settings = {"stability": 0.5, "style": 0, "speed": 1}
        first, second = (french.say("Bonjour.", voice_settings=settings) for _ in range(2))
    assert first.warnings[0] == "these options were ignored: stability" and second.warnings == []
    np.testing.assert_allclose(
        samples(first.audio)[:-4800], load_voice().say("Bonjour.", voice="siwis"), atol=1e-4
    )


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ({"voice": "nobody"}, 404, "no voice 'nobody'"),
        ({"model_id": "other"}, 404, "is not served"),
        ({"output_format": "pcm_96000"}, 400, "8000 to 48000"),
        ({"inactivity_timeout": "nan"}, 400, "inactivity_timeout"),
    ],
)
def test_a_bad_address_is_refused_in_the_handshake(api, options, status, cause):
    with pytest.raises(InvalidStatus) as refused, open_socket(api.url, **options):
        pass
    assert refused.value.response.status_code == status
    assert cause in refused.value.response.body.decode()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("Hello", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[]", "valid dictionary"),
        ('{"text": 3}', "text: "),
        ('{"text": "a", "voice_settings": {"speed": NaN}}', "voice_settings.speed"),
    ],
    ids=range(6),
)
def test_a_bad_message_gets_an_error_and_closes_the_socket(socket, data, cause):
    socket.connection.send(data)
    answer, code = socket.until_closed()
    [error] = answer.messages
    assert cause in error["message"] and error["error"] and error["code"] == code == 1008


def test_an_error_in_a_context_ends_only_that_one_and_its_id_keeps_its_speed(api, socket):
    fast, too_long = {"voice_settings": {"speed": 2}}, 'A <break time="20s"/>' * 7
    socket.send(text=too_long, context_id="a", flush=True, **fast)
    assert "120 seconds" in socket.answer("a").errors[0]["message"]
    socket.send(context_id="b", **fast)
    assert (
        len({socket.say("Yes.", name).audio for name in "ab"} | {socket.say("Yes.", **fast).audio})
        == 1
    )
    assert socket.say("Yes.", "a").audio == socket.say("Yes.").audio
    with open_socket(api.url, route="stream-input") as single:
        single.send(text=too_long, flush=True)
        answer, code = single.until_closed()
    assert "120 seconds" in answer.messages[-1]["message"] and code == 1008


def test_an_invalid_tag_is_skipped_and_a_sign_after_a_cut_is_no_list(socket):
    answer = socket.say('Wait <break time="soon"/> now.')
    assert "soon" in answer.warnings[0] and answer.audio == socket.say("Wait now.").audio
    assert socket.say("Press one. # is next.").audio == socket.say("Press one. hash is next.").audio


def test_idle_contexts_and_sockets_are_ended_and_keepalives_prevent_that(api):
    with open_socket(api.url, inactivity_timeout=1) as socket:
        for name in ("kept", "left"):
            socket.send(text="Still ", context_id=name)
        for _ in range(8):
            socket.send(text="", context_id="kept")
            time.sleep(0.2)
        assert socket.answer("left").errors[0]["error"] == "input_timeout_exceeded"
        assert socket.say("here.", "kept").text == "Still here. "
        answer, code = socket.until_closed()
    assert (answer.messages[-1]["error"], code) == ("input_timeout_exceeded", 1008)
