"""Pipecat's services: a turn, a turn that is interrupted, and a turn after that."""

import aiohttp
from pipecat.frames import frames
from pipecat.services.elevenlabs.tts import ElevenLabsHttpTTSService, ElevenLabsTTSService
from pipecat.services.tts_service import TextAggregationMode
from pipecat.tests.utils import SleepFrame, run_test
from turns import AFTER, FIRST, LONG, tokens

VOICE, RATE = "21m00Tcm4TlvDq8ikWAM", 16_000


def turn(text):
    return [frames.LLMFullResponseStartFrame(), *map(frames.LLMTextFrame, tokens(text))]


async def converse(service):
    end, wait = frames.LLMFullResponseEndFrame, SleepFrame
    script = [*turn(FIRST), end(), wait(2), *turn(LONG), wait(0.7), frames.InterruptionFrame()]
    script += [wait(0.1), *turn(AFTER), end(), wait(2)]
    down, up = await run_test(service, frames_to_send=script, start_timeout=30)
    contexts, interrupted = {}, False
    for frame in down:
        interrupted |= isinstance(frame, frames.InterruptionFrame)
        if isinstance(frame, frames.TTSAudioRawFrame | frames.TTSTextFrame):
            heard = contexts.setdefault(frame.context_id, {"audio": b"", "words": []})
            heard["is_after_interruption"] = interrupted
            if isinstance(frame, frames.TTSTextFrame):
                heard["words"].append((frame.text, frame.pts / 1e9))
            else:
                heard["audio"] += frame.audio
    errors = [frame.error for frame in up if isinstance(frame, frames.ErrorFrame)]
    return {"turns": list(contexts.values()), "errors": errors}


async def main(url):
    def socket(**options):
        settings = ElevenLabsTTSService.Settings(voice=VOICE)
        address = url.replace("http", "ws")
        return ElevenLabsTTSService(
            api_key="unused", url=address, sample_rate=RATE, settings=settings, **options
        )

    async with aiohttp.ClientSession() as session:
        settings = ElevenLabsHttpTTSService.Settings(voice=VOICE)
        over_http = ElevenLabsHttpTTSService(
            api_key="unused",
            base_url=url,
            aiohttp_session=session,
            sample_rate=RATE,
            settings=settings,
        )
        return {
            "sentences": await converse(socket()),
            "tokens": await converse(socket(text_aggregation_mode=TextAggregationMode.TOKEN)),
            "http": await converse(over_http),
        }
