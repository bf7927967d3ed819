"""What ElevenLabs' clients send, and which of their options Intone cannot follow."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, cast

from pydantic import AfterValidator, AliasChoices, BaseModel, ConfigDict, Field

from intone_models.audio.write import check_output_rate
from intone_models.synthesis.speech import SEEDS
from intone_models.text.document import MAX_CHARACTERS, RATES
from intone_serve.speech.protocol import Encoding

MAX_LOCATORS, MAX_NAME_CHARACTERS = 16, 256
# The names under which a WebSocket's query or first message may have the API key.
KEY_NAMES = ("xi-api-key", "xi_api_key", "authorization")
_OUTPUT_FORMAT = re.compile(
    r"(?:(pcm|wav|ulaw|alaw)_(\d{1,6})|(mp3|opus)_(\d{1,6})(?:_(\d{1,3}))?)"
)
_MP3_KILOBITS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_OPUS_KILOBITS = (6, 256)
# Options that are known and not followed, each with the values that ask for nothing.
IGNORED_OPTIONS: dict[str, tuple[Any, ...]] = {
    "stability": (),
    "similarity_boost": (),
    "style": (0,),
    "use_speaker_boost": (False,),
    "clone_strength": (),
    "previous_text": ("",),
    "next_text": ("",),
    "previous_request_ids": ([],),
    "next_request_ids": ([],),
    "use_pvc_as_ivc": (False,),
    "audio_effects": (),
    "apply_text_normalization": ("auto", "on"),
    "apply_language_text_normalization": (False, "false"),
    "optimize_streaming_latency": (0, "0"),
    "generation_config": ({},),
    "generator_config": ({},),
}
# Intone logs no text, and always speaks as soon as it safely can.
_MET_ANYWAY = ("enable_logging", "try_trigger_generation", *KEY_NAMES)
_MAX_UNKNOWN_OPTIONS = 10


def parse_output_format(name: str) -> Encoding:
    if not (parts := _OUTPUT_FORMAT.fullmatch(name)):
        raise ValueError(
            "use pcm_RATE, wav_RATE, ulaw_8000, alaw_8000, mp3_RATE_KBPS or opus_RATE_KBPS"
        )
    audio_format, rate = cast(Any, parts[1] or parts[3]), int(parts[2] or parts[4])
    check_output_rate(audio_format, rate)
    kilobits = None if parts[5] is None else int(parts[5])
    if audio_format == "mp3" and kilobits is not None:
        # MPEG has fewer bit rates for a low sample rate.
        most = 320 if rate >= 32_000 else 160 if rate >= 16_000 else 64
        if kilobits not in (known := [one for one in _MP3_KILOBITS if one <= most]):
            raise ValueError(f"mp3 at {rate} Hz has these kbit/s: {', '.join(map(str, known))}")
    elif kilobits is not None and not _OPUS_KILOBITS[0] <= kilobits <= _OPUS_KILOBITS[1]:
        raise ValueError(f"opus has {_OPUS_KILOBITS[0]} to {_OPUS_KILOBITS[1]} kbit/s")
    return Encoding(audio_format, rate, kilobits)


def _checked_format(name: str) -> str:
    parse_output_format(name)
    return name


Name = Annotated[str, Field(max_length=MAX_NAME_CHARACTERS)]


class Options(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False, protected_namespaces=())

    def ignored(self) -> Iterator[str]:
        """The name of each option that was sent, and is not followed."""
        others = [(n, v) for n, v in (self.model_extra or {}).items() if n not in _MET_ANYWAY]
        for name, value in others[: len(IGNORED_OPTIONS) + _MAX_UNKNOWN_OPTIONS]:
            if value is not None and value not in IGNORED_OPTIONS.get(name, ()):
                yield name[:40]
        if settings := getattr(self, "voice_settings", None):
            yield from settings.ignored()


def ignored_warning(names: list[str]) -> list[str]:
    return [f"these options were ignored: {', '.join(names)}"] if names else []


class VoiceSettings(Options):
    speed: float | None = Field(None, ge=RATES[0], le=RATES[1])


class Locator(BaseModel):
    pronunciation_dictionary_id: Name
    version_id: Name | None = None


class OutputQuery(Options):
    output_format: Annotated[str, AfterValidator(_checked_format)] = Field(
        "mp3_44100_128",
        description="`pcm_RATE`, `wav_RATE`, `ulaw_8000`, `alaw_8000`, `mp3_RATE_KBPS` or "
        "`opus_RATE_KBPS`.",
    )

    @property
    def encoding(self) -> Encoding:
        return parse_output_format(self.output_format)


class ModelOptions(Options):
    model_id: Name | None = Field(None, description="One of `/v1/models`, or an ElevenLabs name.")
    language_code: Name | None = Field(None, description="Chooses the voice for an ElevenLabs id.")
    seed: int | None = Field(None, ge=SEEDS[0], le=SEEDS[1])


class DeliveryOptions(Options):
    voice_settings: VoiceSettings | None = None
    pronunciation_dictionary_locators: list[Locator] | None = Field(None, max_length=MAX_LOCATORS)

    @property
    def speed(self) -> float:
        return (self.voice_settings and self.voice_settings.speed) or 1.0


class TextToSpeech(ModelOptions, DeliveryOptions):
    text: str = Field(
        max_length=MAX_CHARACTERS,
        description="Text or Markdown, which may hold SSML tags such as `<break>`; or SSML.",
        examples=['Thank you for calling. <break time="0.5s" /> How can I help?'],
    )


class SocketQuery(OutputQuery, ModelOptions):
    auto_mode: bool = False
    sync_alignment: bool = False
    enable_ssml_parsing: bool = True
    inactivity_timeout: float | None = Field(None, gt=0)


class SocketMessage(DeliveryOptions):
    text: str | None = None
    context_id: Name | None = Field(None, validation_alias=AliasChoices("context_id", "contextId"))
    flush: bool | None = None
    close_context: bool | None = None
    close_socket: bool | None = None


class _Rule(BaseModel):
    string_to_replace: str
    case_sensitive: bool | None = None
    word_boundaries: bool | None = None


class AliasRule(_Rule):
    type: Literal["alias"] = "alias"
    alias: str


class PhonemeRule(_Rule):
    type: Literal["phoneme"] = "phoneme"
    phoneme: str
    alphabet: str


Rule = AliasRule | PhonemeRule
