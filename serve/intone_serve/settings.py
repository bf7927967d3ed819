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

MAX_MODELS, MAX_LEXICONS, MAX_CAPTIONS, MAX_ORIGINS = 16, 16, 256, 256
# JSON may write a character as two escapes, as in \ud83d\ude00.
_CAPTIONS_BYTES = MAX_CAPTIONS * MAX_CAPTION_CHARACTERS * 12


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Limits(_Strict):
    body_bytes: int = Field(128 << 10, gt=0)
    """The largest request body or WebSocket message, in bytes; `/v1/style` adds enough for its
    upload and captions."""
    characters: int = Field(4096, gt=0, le=MAX_CHARACTERS)
    """The most characters to speak or mark up in one request, not counting SSML tags."""
    upload_bytes: int = Field(10 << 20, gt=0, le=1 << 28)
    """The largest audio file that `/v1/style` accepts, in bytes."""
    upload_seconds: float = Field(60, gt=0, le=LONGEST_SECONDS)
    """The longest audio that `/v1/style` accepts, in seconds."""
    ssml_depth: int = Field(MAX_DEPTH, gt=0)
    """The deepest nesting of SSML tags, counting `<speak>`."""
    break_seconds: float = Field(120, ge=0)
    """The most seconds of breaks in one request; a setting above 36,000 counts as 36,000."""
    language_changes: int = Field(200, ge=0)
    """The most changes of language in one speech request."""
    output_seconds: float = Field(1800, gt=0)
    """The longest speech of one request, in seconds, as estimated before synthesis."""
    queue: int = Field(32, gt=0)
    """The most requests in progress for one model on one ingress replica; more get a 429."""
    wait_seconds: float = Field(120, gt=0)
    """Seconds that one step of a request may take before a 503, a new replica's start included."""
    sockets: int = Field(256, gt=0)
    """The most open WebSockets on one ingress replica; more get a 429."""
    contexts: int = Field(16, gt=0)
    """The most contexts on one WebSocket that are open, or closed and still speaking."""
    buffered_characters: int = Field(20_000, gt=0, le=MAX_CHARACTERS)
    """The most characters that may wait to be spoken in one context of a WebSocket."""
    idle_seconds: float = Field(180, gt=0)
    """Seconds after which a WebSocket or a context with no message and no speech is ended."""

    @property
    def upload_body_bytes(self) -> int:
        """The body limit of `/v1/style`: a file in base64, perhaps in lines, and its captions."""
        return self.upload_bytes * 3 // 2 + _CAPTIONS_BYTES + self.body_bytes


class Scaling(_Strict):
    min_replicas: int = Field(1, ge=1)
    """The fewest replicas; at least one must follow the registry and answer health checks."""
    max_replicas: int | None = None
    """The most replicas; the deployment autoscales only if this is above `min_replicas`."""
    target_requests: float = Field(16, gt=0)
    """The number of requests in progress on each replica that autoscaling aims for."""
    upscale_seconds: float = Field(10, ge=0)
    """Seconds that a higher load must last before replicas are added."""
    downscale_seconds: float = Field(300, ge=0)
    """Seconds that a lower load must last before replicas are removed."""
    cpus: float | None = Field(None, ge=0)
    """CPUs reserved for each replica; if unset, voices divide 0.5, and the rest reserve none."""

    @model_validator(mode="after")
    def _check_replica_range(self) -> Self:
        if self.max_replicas is not None and self.max_replicas < self.min_replicas:
            raise ValueError("max_replicas is below min_replicas")
        return self


class Inference(Scaling):
    target_requests: float = Field(4, gt=0)
    """The number of calls in progress on each replica that autoscaling aims for."""
    gpus: float | None = Field(None, ge=0, le=1)
    """Each replica's fraction of a GPU; if unset, voices divide 0.5, and other large models 0.5."""
    threads: int | None = Field(None, ge=1)
    """CPU threads; if unset, `cpus`, or the cluster's cores up to 4, or 1 for a small model."""
    stall_seconds: float = Field(60, gt=0)
    """Seconds in one layer of the model, or a tenth of those in one ONNX graph, after which the
    replica counts as hung, and is replaced."""


class Synthesis(Inference):
    max_batch: int = Field(8, ge=1)
    """The most sentences in one batch on a GPU; 1 turns batching off."""


class ModelEntry(Synthesis):
    """A REF, with the settings in which its deployment differs from the others."""

    ref: str
    """The model to serve: `NAME`, `NAME@ALIAS`, `NAME/VERSION` or a bundle's folder."""


class Settings(_Strict):
    models: list[ModelEntry] = Field(
        [ModelEntry(ref=STARTER_REF)], min_length=1, max_length=MAX_MODELS
    )
    """The voice, markup and style models, each as a REF or as a `ref` with settings of its own."""
    ingress: Scaling = Scaling()
    """Replicas and resources of the deployment that takes HTTP requests."""
    front_end: Scaling = Scaling()
    """Replicas and resources for turning text into phonemes; if unset, `intone serve` does that in
    the ingress."""
    synthesiser: Synthesis = Synthesis()
    """Settings of each voice model's deployment, unless its entry in `models` overrides them."""
    markup: Inference = Inference()
    """Settings of each markup model's deployment, unless its entry in `models` overrides them."""
    style: Inference = Inference()
    """Settings of each style model's deployment, unless its entry in `models` overrides them."""
    limits: Limits = Limits()
    """Limits on the size, number and waiting time of requests."""
    lexicons: list[Path] = Field([], max_length=MAX_LEXICONS)
    """Lexicon files, which are read again when they change; an earlier one overrules a later."""
    dictionaries: str | None = None
    """The folder or `s3://` address for clients' pronunciation dictionaries; if unset,
    `dictionaries` in `INTONE_STORAGE` or `INTONE_HOME`."""
    poll_seconds: float = Field(5, ge=0.1)
    """Seconds between a replica's checks of the registry for a moved alias."""
    api_key_file: Path | None = None
    """A file with one API key on each line, which adds to any keys in `INTONE_API_KEY`."""
    allow_unauthenticated: bool = False
    """Whether the service may listen beyond loopback with no API key."""
    allowed_origins: list[str] = Field([], max_length=MAX_ORIGINS)
    """Other origins, such as `https://app.example`, whose pages may use a service with no key."""

    @field_validator("models", mode="before")
    @classmethod
    def _from_refs(cls, models: object) -> object:
        if not isinstance(models, list):
            return models
        return [{"ref": model} if isinstance(model, str) else model for model in models]

    @model_validator(mode="after")
    def _check_overrides(self) -> Self:
        for model in self.models:
            self.synthesis(model)
        return self

    def serving(self, refs: Sequence[str]) -> "Settings":
        """A copy that serves these models, and keeps the overrides of any that are listed."""
        if len(refs) > MAX_MODELS:
            raise UsageError(f"one service takes at most {MAX_MODELS} models")
        entries = {model.ref: model for model in self.models}
        models = [entries.get(ref) or ModelEntry(ref=ref) for ref in refs]
        return self.model_copy(update={"models": models})

    def synthesis(self, model: ModelEntry) -> Synthesis:
        overrides = model.model_dump(exclude_unset=True, exclude={"ref"})
        return Synthesis(**self.synthesiser.model_dump() | overrides)

    def inference(self, model: ModelEntry, defaults: Inference) -> Inference:
        overrides = model.model_dump(exclude_unset=True, exclude={"ref", "max_batch"})
        try:
            return Inference(**defaults.model_dump() | overrides)
        except ValidationError as error:
            raise invalid(f"settings for {model.ref}", error) from None


class _Application(_Strict):
    name: Literal["intone"] = "intone"
    """The Serve application's name, which `intone serve` requires to be `intone`."""
    route_prefix: Literal["/"] = "/"
    """The path above all routes, which `intone serve` requires to be `/`."""
    import_path: Literal["intone_serve.graph:build"] = "intone_serve.graph:build"
    """The function that builds the application from `args`."""
    args: Settings = Settings()
    """Intone's own settings."""


class _HttpOptions(_Strict):
    host: str = HOST
    """The address to listen on; any but loopback needs an API key or `allow_unauthenticated`."""
    port: int = Field(8000, ge=1, le=65535)
    """The TCP port to listen on."""


class ConfigFile(_Strict):
    """The part of Ray Serve's format that `intone serve` honours. It refuses the rest."""

    http_options: _HttpOptions = _HttpOptions()
    """Where Serve's HTTP proxy listens."""
    applications: tuple[_Application] = (_Application(),)
    """A list of exactly one Serve application."""

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls.model_validate(read_mapping(path, "Ray Serve config file"))
        except ValidationError as error:
            raise invalid(path.name, error) from None
