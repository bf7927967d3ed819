"""A service's settings: the `args` of its application in a Ray Serve config file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from intone_models.clsp import LONGEST_SECONDS
from intone_models.clsp.captions import MAX_CAPTION_CHARACTERS
from intone_models.text.document import MAX_CHARACTERS
from intone_models.text.ssml.reader import MAX_DEPTH
from intone_platform.errors import UsageError
from intone_platform.ports import HOST
from intone_platform.settings_files import invalid, read_mapping
from intone_serve.rollout.references import STARTER_REF

MAX_MODELS, MAX_CAPTIONS = 16, 256
# JSON may write a character as two escapes, as in \ud83d\ude00.
_CAPTIONS_BYTES = MAX_CAPTIONS * MAX_CAPTION_CHARACTERS * 12


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Limits(_Strict):
    body_bytes: int = Field(128 << 10, gt=0)
    characters: int = Field(4096, gt=0, le=MAX_CHARACTERS)
    # Of an audio file that is sent to `/v1/style`.
    upload_bytes: int = Field(10 << 20, gt=0, le=1 << 28)
    upload_seconds: float = Field(60, gt=0, le=LONGEST_SECONDS)
    ssml_depth: int = Field(MAX_DEPTH, gt=0)
    break_seconds: float = Field(120, ge=0)
    language_changes: int = Field(200, ge=0)
    output_seconds: float = Field(1800, gt=0)
    # Requests in progress for one model, on one ingress replica.
    queue: int = Field(32, gt=0)
    # For one step of a request, the start of a new replica included.
    wait_seconds: float = Field(120, gt=0)

    @property
    def upload_body_bytes(self) -> int:
        """A file in base64, perhaps broken into lines, and its captions."""
        return self.upload_bytes * 3 // 2 + _CAPTIONS_BYTES + self.body_bytes


class Scaling(_Strict):
    # A replica must always be there to follow the registry and to answer health checks.
    min_replicas: int = Field(1, ge=1)
    max_replicas: int | None = None
    target_requests: float = Field(16, gt=0)
    upscale_seconds: float = Field(10, ge=0)
    downscale_seconds: float = Field(300, ge=0)
    cpus: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_replicas is not None and self.max_replicas < self.min_replicas:
            raise ValueError("max_replicas is below min_replicas")
        return self


class Inference(Scaling):
    target_requests: float = Field(4, gt=0)
    gpus: float | None = Field(None, ge=0, le=1)
    threads: int | None = Field(None, ge=1)
    # In one layer of the model, after which its thread counts as hung.
    stall_seconds: float = Field(60, gt=0)


class Synthesis(Inference):
    max_batch: int = Field(8, ge=1)


class ModelEntry(Synthesis):
    """A REF, with the settings in which its deployment differs from the others."""

    ref: str


class Settings(_Strict):
    models: list[ModelEntry] = Field(
        [ModelEntry(ref=STARTER_REF)], min_length=1, max_length=MAX_MODELS
    )
    ingress: Scaling = Scaling()
    front_end: Scaling = Scaling()
    synthesiser: Synthesis = Synthesis()
    markup: Inference = Inference()
    style: Inference = Inference()
    limits: Limits = Limits()
    poll_seconds: float = Field(5, ge=0.1)
    api_key_file: Path | None = None
    allow_unauthenticated: bool = False

    @field_validator("models", mode="before")
    @classmethod
    def _from_refs(cls, models: object) -> object:
        if not isinstance(models, list):
            return models
        return [{"ref": model} if isinstance(model, str) else model for model in models]

    @model_validator(mode="after")
    def _each_model_is_whole(self) -> Self:
        for model in self.models:
            self.synthesis(model)
        return self

    def serving(self, refs: Sequence[str]) -> "Settings":
        """With these models, and what was set for any of them."""
        if len(refs) > MAX_MODELS:
            raise UsageError(f"one service takes at most {MAX_MODELS} models")
        entries = {model.ref: model for model in self.models}
        models = [entries.get(ref) or ModelEntry(ref=ref) for ref in refs]
        return self.model_copy(update={"models": models})

    def synthesis(self, model: ModelEntry) -> Synthesis:
        own = model.model_dump(exclude_unset=True, exclude={"ref"})
        return Synthesis(**self.synthesiser.model_dump() | own)

    def inference(self, model: ModelEntry, usual: Inference) -> Inference:
        own = model.model_dump(exclude_unset=True, exclude={"ref", "max_batch"})
        try:
            return Inference(**usual.model_dump() | own)
        except ValidationError as error:
            raise invalid(f"settings for {model.ref}", error) from None


class _Application(_Strict):
    name: Literal["intone"] = "intone"
    route_prefix: Literal["/"] = "/"
    import_path: Literal["intone_serve.graph:build"] = "intone_serve.graph:build"
    args: Settings = Settings()


class _HttpOptions(_Strict):
    host: str = HOST
    port: int = Field(8000, ge=1, le=65535)


class ConfigFile(_Strict):
    """The part of Ray Serve's format that `intone serve` honours. It refuses the rest."""

    http_options: _HttpOptions = _HttpOptions()
    applications: tuple[_Application] = (_Application(),)

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls.model_validate(read_mapping(path, "Ray Serve config file"))
        except ValidationError as error:
            raise invalid(path.name, error) from None
