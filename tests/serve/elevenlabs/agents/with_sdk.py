"""ElevenLabs' own SDK. Its socket insists on TLS, so that goes through a proxy."""

import asyncio
import base64
import os
import ssl
from urllib.parse import urlsplit

from elevenlabs import ElevenLabs, VoiceSettings
from elevenlabs.core import ApiError
from turns import AFTER, FIRST

VOICE = "JBFqnCBsd6RMkjVDRZzb"


def over_http(url):
    client = ElevenLabs(base_url=url, api_key="unused")
    speech, dictionaries = client.text_to_speech, client.pronunciation_dictionaries
    rule = {"type": "alias", "string_to_replace": "zqx", "alias": "listening"}
    added = dictionaries.create_from_rules(name="words", rules=[rule])
    pls = b"".join(dictionaries.download(added.id, added.version_id))
    copy = dictionaries.create_from_file(name="copy", file=pls)
    locator = {"pronunciation_dictionary_id": copy.id, "version_id": copy.version_id}
    options = {
        "text": AFTER.replace("listening", "zqx"),
        "pronunciation_dictionary_locators": [locator],
    }
    timed = speech.convert_with_timestamps(VOICE, text=FIRST, output_format="wav_16000")
    lines = list(speech.stream_with_timestamps(VOICE, text=FIRST, output_format="opus_48000_32"))
    try:
        b"".join(speech.convert("nobody", text="Hi"))
    except ApiError as error:
        refusal = error.status_code, error.body["detail"]["status"]
    return {
        "first": {
            "mp3": b"".join(speech.convert(VOICE, text=FIRST, model_id="eleven_multilingual_v2")),
            "wav": base64.b64decode(timed.audio_base_64),
            "ogg": b"".join(base64.b64decode(line.audio_base_64) for line in lines),
        },
        "after": {
            "mulaw": b"".join(speech.stream(VOICE, output_format="ulaw_8000", **options)),
            "alaw": b"".join(speech.stream(VOICE, output_format="alaw_8000", **options)),
        },
        "characters": "".join(timed.alignment.characters),
        "voices": [voice.voice_id for voice in client.voices.search().voices],
        "voice": client.voices.get(VOICE).name,
        "models": [model.model_id for model in client.models.list()],
        "rules": [rule.alias for rule in dictionaries.get(copy.id).rules],
        "dictionaries": sorted(one.name for one in dictionaries.list().pronunciation_dictionaries),
        "refusal": refusal,
    }


def over_a_socket(url):
    settings = VoiceSettings(stability=0.5, speed=1.1)
    words = (f"{word} " for word in FIRST.split())
    speech = ElevenLabs(base_url=url, api_key="unused").text_to_speech
    return b"".join(speech.convert_realtime(VOICE, text=words, voice_settings=settings))


async def main(url):
    async def copy(reader, writer):
        while data := await reader.read(1 << 16):
            writer.write(data)
        writer.close()

    async def forward(reader, writer):
        service = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        await asyncio.gather(copy(reader, service[1]), copy(service[0], writer))

    results = await asyncio.to_thread(over_http, url)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(os.environ["SSL_CERT_FILE"])
    proxy = await asyncio.start_server(forward, "127.0.0.1", 0, ssl=context)
    secure = f"https://127.0.0.1:{proxy.sockets[0].getsockname()[1]}"
    results["realtime"] = await asyncio.to_thread(over_a_socket, secure)
    return results
