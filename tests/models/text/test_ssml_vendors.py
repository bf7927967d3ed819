"""One example of our own for each kind in the SSML documentation of Azure, Google and Polly."""

import socket

import pytest

from support.reading import said, with_warnings, words


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("a socket was opened"))


@pytest.mark.parametrize(
    ("attributes", "text", "spoken"),
    [
        ('"cardinal"', "1984", "one thousand nine hundred eighty four"),
        ('"number"', "XIV", "fourteen"),
        ('"ordinal"', " 22nd ", "twenty second"),
        ('"number_digit"', "470", "four seven zero"),
        ('"fraction"', "7/10", "seven tenths"),
        ('"fraction"', "2+3/4", "two and three quarters"),
        ('"unit"', "6 foot", "six feet"),
        ('"unit"', "1/4inch", "one quarter inch"),
        ('"unit"', "8 m", "eight meters"),
        ('"currency"', "12.5 USD", "twelve US dollars fifty cents"),
        ('"telephone"', "4155550199x12", "four one five, five five five, oh one nine nine, extension, one two"),
        ('"address"', "12 Elm St, Salem, OR", "twelve Elm Street, Salem, Oregon"),
        ('"name"', "Ada", "Ada"),
        ('"expletive"', "darn", "beep"),
        ('"bleep"', "darn", "beep"),
        ('"time" format="hms12"', "7:15pm", "seven fifteen P M"),
        ('"time"', "2'05\"", "two minutes and five seconds"),
        ('"duration"', "02:01:09", "two hours one minute and nine seconds"),
        ('"duration" format="ms"', "03:20", "three minutes and twenty seconds"),
        ('"duration" format="h:m"', "1:45", "one hour and forty five minutes"),
        ('"date"', "03-04-2021", "March fourth twenty twenty one"),
        ('"date" format="dmy"', "03-04-2021", "April third twenty twenty one"),
        ('"date" format="yyyymmdd" detail="1"', "1971-02-08", "the eighth of February nineteen seventy one"),
        ('"date" format="my"', "6/1999", "June nineteen ninety nine"),
        ('"date"', "????0704", "July fourth"),
    ],
)  # fmt: skip
def test_say_as(attributes, text, spoken):
    ssml = f"<speak><say-as interpret-as={attributes}>{text}</say-as></speak>"
    assert with_warnings(said, ssml) == (spoken, [])


@pytest.mark.parametrize(
    ("language", "kind", "text", "spoken"),
    [
        ("de", "date", "3.10.1990", "dritter Oktober neunzehnhundertneunzig"),
        ("ru", "ordinal", "3", "третий"),
        ("es", "duration", "1:05", "una hora y cinco minutos"),
        ("it", "telephone", "06 12", "zero sei, uno due"),
    ],
)
def test_say_as_in_other_languages(language, kind, text, spoken):
    assert said(f'<speak><say-as interpret-as="{kind}">{text}</say-as></speak>', language) == spoken


@pytest.mark.parametrize(
    ("fragment", "phonemes"),
    [
        ('<phoneme alphabet="ipa" ph="bə.ˈnæ.nə">it</phoneme>', "bənˈænə"),
        ("<phoneme alphabet='x-sampa' ph='b@\"n{.n@`'>it</phoneme>", "bənˈænɚ"),
        ('<phoneme alphabet="sapi" ph="b ax - n ae 1 - n ax">it</phoneme>', "bənˈænə"),
        ('<phoneme alphabet="sapi" ph="b er 1 r d">it</phoneme>', "bˈɜːd"),
        ('<phoneme alphabet="cmu-arpabet" ph="B AH0 N AE1 N AH0">it</phoneme>', "bənˈænə"),
        ('<say-as interpret-as="characters">a-1</say-as>', "ˈeɪ dˈæʃ wˈʌn"),
        ('<say-as interpret-as="verbatim">ok</say-as>', "ˈoʊ kˈeɪ"),
        ('<w role="amazon:VBD">read</w>', "ɹˈɛd"),
        ('<w role="amazon:VB">record</w>', "ɹᵻkˈɔːɹd"),
        ('<w role="amazon:NN">record</w>', "ɹˈɛkɚd"),
        ('<w role="amazon:SENSE_1">bass</w>', "bˈæs"),
        ('<token role="amazon:NN">cat</token>', "kˈæt"),
    ],
)
def test_pronunciations(fragment, phonemes):
    [word], warnings = with_warnings(words, f"<speak>{fragment}</speak>")
    assert (word.phonemes, warnings) == (phonemes, [])


URL = "https://example.com/a"


@pytest.mark.parametrize(
    ("fragment", "spoken", "skipped"),
    [
        ('<mstts:express-as style="sad" styledegree="2">Go</mstts:express-as>', "Go", "express-as"),
        ('<mstts:silence type="Sentenceboundary" value="200ms"/>Go', "Go", "silence"),
        (f'<mstts:backgroundaudio src="{URL}" volume="0.7"/>Go', "Go", "backgroundaudio"),
        ('<mstts:viseme type="redlips_front"/>Go', "Go", "viseme"),
        ('<mstts:audioduration value="20s"/>Go', "Go", "audioduration"),
        ('<mstts:ttsembedding speakerProfileId="a">Go</mstts:ttsembedding>', "Go", "ttsembedding"),
        ("<mstts:dialog><mstts:turn>Go</mstts:turn><mstts:turn>No</mstts:turn></mstts:dialog>", "Go. No.", "dialog"),
        (f'<lexicon uri="{URL}" xml:id="a"/><lookup ref="a">Go</lookup>', "Go", "lexicon"),
        (f'Hear<audio src="{URL}"><desc>a cat</desc>purr</audio>it', "Hear purr it", "audio"),
        ('<voice name="en-US-Ava:DragonHD" effect="eq_car">Go</voice>', "Go", "effect"),
        ('<voice language="en-US" gender="male" variant="2">Go</voice>', "Go", "gender"),
        ('<prosody contour="(0%,+20Hz) (50%,-2st)" rate="+30.00%">Go</prosody>', "Go", "contour"),
        ('<prosody range="+10%" pitch="default">Go</prosody>', "Go", "range"),
        ('<prosody amazon:max-duration="2s">Go</prosody>', "Go", "max-duration"),
        ('<phoneme alphabet="ups" ph="JH AU">Go</phoneme>', "Go", "ups"),
        ('<phoneme alphabet="x-amazon-pinyin" ph="bo2">Go</phoneme>', "Go", "pinyin"),
        ('<say-as interpret-as="currency" language="en-US">$2</say-as>', "two dollars", "language"),
        ("<math><msup><mi>b</mi><mn>2</mn></msup><mo>+</mo><mn>1</mn></math>", "b squared plus one", "math"),
        ('<google:style name="calm">Go</google:style>', "Go", "google:style"),
        ('<par><media begin="0.5s"><speak>Go</speak></media><media><speak>No</speak></media></par>', "Go. No.", "par"),
        ('<amazon:effect name="whispered">Go</amazon:effect>', "Go", "amazon:effect"),
        ('<amazon:domain name="news">Go</amazon:domain>', "Go", "amazon:domain"),
        ('<amazon:auto-breaths>Go<amazon:breath duration="long"/>on</amazon:auto-breaths>', "Go on", "breaths"),
    ],
)  # fmt: skip
def test_what_is_skipped_is_reported_and_its_text_kept(fragment, spoken, skipped):
    text, warnings = with_warnings(said, f"<speak>{fragment}</speak>")
    assert text == spoken and skipped in warnings[0]


def test_metadata_is_not_spoken():
    assert with_warnings(said, "<speak><metadata>By me</metadata>Go</speak>") == ("Go", [])
