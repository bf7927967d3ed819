"""LiveKit's plugin, with its default voice, model and format: two turns around an interruption."""

import aiohttp
from livekit.agents.types import USERDATA_TIMED_TRANSCRIPT
from livekit.plugins import elevenlabs
from turns import AFTER, FIRST, LONG, tokens


async def listen(stream):
    audio, words = b"", []
    async with stream:
        async for event in stream:
            audio += event.frame.data.tobytes()
            timed = event.frame.userdata.get(USERDATA_TIMED_TRANSCRIPT, [])
            words += [(word.strip(), word.start_time) for word in timed]
    return {"audio": audio, "words": words}


def written(plugin, text):
    stream = plugin.stream()
    for token in tokens(text):
        stream.push_text(token)
    return stream


async def turn(plugin, text):
    stream = written(plugin, text)
    stream.end_input()
    return await listen(stream)


async def main(url):
    async with aiohttp.ClientSession() as session:
        plugin = elevenlabs.TTS(api_key="unused", base_url=f"{url}/v1", http_session=session)
        results = {"first": await turn(plugin, FIRST)}
        async with written(plugin, LONG[:400]) as interrupted:
            await anext(interrupted)
        results["after"] = await turn(plugin, AFTER)
        results["whole"] = await listen(plugin.synthesize(FIRST))
        results["voices"] = [voice.id for voice in await plugin.list_voices()]
        await plugin.aclose()
        return results
