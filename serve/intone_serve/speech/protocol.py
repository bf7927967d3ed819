"""OpenAI's speech API: its request and responses, with the fields that Intone adds."""

from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field, ValidationInfo, field_validator

from intone_models.audio.write import OUTPUT_RATES, AudioFormat, TelephoneFormat, check_output_rate
from intone_models.synthesis.speech import SEEDS, StyleSource, TimedMark, Word
from intone_models.text.document import MAX_CHARACTERS, RATES


class Encoding(NamedTuple):
    """The last three arguments of `encode_audio` and `AudioStream`."""

    format: AudioFormat | TelephoneFormat
    sample_rate: int | None = None
    kilobits: int | None = None


class VoiceId(BaseModel):
    id: str


class SpeechRequest(BaseModel):
    input: str = Field(
        max_length=MAX_CHARACTERS,
        description="Text, Markdown, or SSML that starts with `<speak>`. By default, at most 4,096 "
        "characters may be spoken; tags do not count.",
    )
    model: str | None = Field(None, description="One of `/v1/models`, or one of OpenAI's names.")
    voice: str | VoiceId | None = Field(
        None, description="One of `/v1/audio/voices`, or one of OpenAI's names."
    )
    instructions: str | None = Field(
        None, description="How to speak, as in `slowly, in a low voice`. It needs a CLSP model."
    )
    speed: float = Field(1.0, ge=RATES[0], le=RATES[1])
    response_format: AudioFormat = "mp3"
    sample_rate: int | None = Field(
        None,
        ge=OUTPUT_RATES[0],
        le=OUTPUT_RATES[1],
        description="In Hz. The default is 24,000. A codec takes only its standard rates.",
    )
    stream_format: Literal["audio", "sse"] | None = Field(
        None, description="If absent, `wav` and `flac` come whole and other formats stream."
    )
    stream: bool | None = Field(None, description="`false` asks for a whole file in any format.")
    timestamps: bool = Field(
        False, description="Adds word and mark times. Without SSE, the response is then JSON."
    )
    auto_prosody: bool = Field(False, description="Marks plain text up first, as `/v1/ssml` does.")
    emotion: str | None = Field(None, description="One that the voice was trained on.")
    style: StyleSource | None = None
    markdown: bool = Field(True, description="`false` reads Markdown's signs and entities aloud.")
    lexicon: dict[str, str] | str | None = Field(
        None,
        description="Words, each with an alias or with IPA between slashes; or the content of a "
        "PLS file or a table. It overrules the service's lexicons.",
    )
    seed: int = Field(0, ge=SEEDS[0], le=SEEDS[1])

    @field_validator("sample_rate")
    @classmethod
    def _check_rate(cls, rate: int | None, info: ValidationInfo) -> int | None:
        if rate and (audio_format := info.data.get("response_format")):
            check_output_rate(audio_format, rate)
        return rate

    @property
    def encoding(self) -> Encoding:
        return Encoding(self.response_format, self.sample_rate)

    @property
    def voice_name(self) -> str | None:
        return self.voice.id if isinstance(self.voice, VoiceId) else self.voice

    @property
    def is_chunked(self) -> bool:
        if self.stream is not None:
            return self.stream
        # These two have their length in the header, which a stream cannot fill in.
        return self.stream_format == "audio" or self.response_format not in ("wav", "flac")

    @property
    def is_streamed(self) -> bool:
        """Whether audio may leave before all of it is made."""
        return self.stream_format == "sse" or (self.is_chunked and not self.timestamps)


class TimedSpeech(BaseModel):
    audio: str = Field(description="The whole file, in base64.")
    response_format: AudioFormat
    model: str
    seconds: float
    words: list[Word] = Field(description="`start` and `end` count code points of `input`.")
    marks: list[TimedMark]
    warnings: list[str]


class VoiceInfo(BaseModel):
    id: str
    language: str
    model: str
    emotions: list[str]


class VoiceList(BaseModel):
    object: Literal["list"] = "list"
    data: list[VoiceInfo]


_SSML = (
    '<speak>Your train leaves at <prosody pitch="+2st" rate="80%">nine</prosody>.'
    '<break time="500ms"/><mark name="hurry"/><emphasis>Please</emphasis> hurry.</speak>'
)
EXAMPLES: dict[str, Any] = {
    "text": {
        "summary": "Plain text, as OpenAI's clients send it",
        "value": {"model": "tts-1", "voice": "alloy", "input": "Thank you for calling."},
    },
    "ssml": {"summary": "SSML, as a WAV file", "value": {"input": _SSML, "response_format": "wav"}},
    "times": {"summary": "Word and mark times", "value": {"input": _SSML, "timestamps": True}},
    "events": {
        "summary": "Server-sent events",
        "value": {"input": "One moment. Nearly there.", "stream_format": "sse"},
    },
}
