"""Models that the user names: a folder, or a repository on the Hugging Face hub."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from intone_models.bundles.card import CONFIG
from intone_models.bundles.hub_kernels import CONFIG_OPTIONS, MODEL_OPTIONS, check_quantisation
from intone_models.errors import InputError

_HUB_NAME = re.compile(r"([\w][\w.-]*/[\w.-]+)(?:@([\w./-]+))?")
SAFETENSORS = ("model.safetensors", "model-?????-of-?????.safetensors")
# Read only while training with masking, so published checkpoints often leave it out.
_MASKING_WEIGHT = "masked_spec_embed"


def absolute_if_local(name: str) -> str:
    """Make a local path absolute, as workers have another working directory. Hub names stay."""
    path = os.path.expanduser(name)  # noqa: PTH111 - Path raises for an unknown user
    return str(Path(path).absolute()) if Path(path).exists() else name


# A folder, or a name on the hub.
Source = Annotated[str, Field(min_length=1), AfterValidator(absolute_if_local)]


def is_hub_name(name: str) -> bool:
    return bool(_HUB_NAME.fullmatch(name))


def fetch(source: str, patterns: Sequence[str]) -> Path:
    """A local file or folder, or else the files of OWNER/NAME[@REVISION] that match."""
    if (path := Path(source).expanduser()).exists():
        return path
    if not (hub_name := _HUB_NAME.fullmatch(source)):
        raise InputError(f"{source} is neither a file or folder, nor a hub name like OWNER/NAME")
    import huggingface_hub

    with loading(source):
        try:
            return Path(
                huggingface_hub.snapshot_download(
                    hub_name[1], revision=hub_name[2], allow_patterns=list(patterns)
                )
            )
        except huggingface_hub.errors.LocalEntryNotFoundError as error:
            cause = str(error).partition("\n")[0]
            raise HubUnreachableError(
                f"cannot load {source} from a folder or from the hub: it is not in the cache, and "
                f"the hub cannot be reached. {cause}"
            ) from None


def check_hub_answers(source: str) -> None:
    """A download has no time limit, so it would hang behind a firewall that drops packets."""
    if Path(source).exists() or not (hub_name := _HUB_NAME.fullmatch(source)):
        return
    from huggingface_hub import constants, model_info

    try:
        model_info(hub_name[1], revision=hub_name[2], timeout=constants.HF_HUB_ETAG_TIMEOUT)
    # `fetch` reports any other failure. The hub's versions use different HTTP clients.
    except Exception as error:
        if type(error).__name__.endswith("Timeout"):
            raise HubUnreachableError(
                f"cannot load {source}: it is not in the cache, and the hub cannot be reached "
                f"within HF_HUB_ETAG_TIMEOUT, {constants.HF_HUB_ETAG_TIMEOUT} s"
            ) from None


def cached_snapshot(source: str) -> Path | None:
    """The folder of a hub model in the hub's cache, without asking the hub. It may lack files."""
    if Path(source).exists() or not (hub_name := _HUB_NAME.fullmatch(source)):
        return None
    import huggingface_hub

    with loading(source):
        config = huggingface_hub.try_to_load_from_cache(hub_name[1], CONFIG, revision=hub_name[2])
    return Path(config).parent if isinstance(config, str) else None


def safetensors_files(folder: Path) -> list[Path]:
    """A model's one file or all of its parts, or none if any is missing. Variants are left out."""
    if (whole := folder / SAFETENSORS[0]).is_file():
        return [whole]
    parts = sorted(folder.glob(SAFETENSORS[1]))
    return parts if parts and parts[0].stem.endswith(f"-of-{len(parts):05}") else []


def transformers_config(name: str, trust_remote_code: bool = False) -> Any:
    import transformers

    with loading(name):
        return transformers.AutoConfig.from_pretrained(
            name, trust_remote_code=trust_remote_code, **CONFIG_OPTIONS
        )


def transformers_tokeniser(name: str, trust_remote_code: bool = False) -> Any:
    import transformers

    with loading(name):
        tokeniser = transformers.AutoTokenizer.from_pretrained(
            name, trust_remote_code=trust_remote_code
        )
    # Without its files, transformers makes a tokeniser that knows only the special tokens.
    if len(tokeniser) <= len(tokeniser.all_special_ids):
        raise InputError(f"the model {name} has no tokeniser")
    return tokeniser


def transformers_model(
    auto_class: str, name: str, may_be_missing: str = _MASKING_WEIGHT, **options: Any
) -> Any:
    """A frozen model. transformers would fill missing weights with random ones; this refuses."""
    import transformers

    options = {"dtype": "float32", "trust_remote_code": False} | options | MODEL_OPTIONS
    config = transformers_config(name, bool(options["trust_remote_code"]))
    # transformers looks in both places.
    for section in (config, config.get_text_config(decoder=True)):
        check_quantisation(name, getattr(section, "quantization_config", None))
    with loading(name):
        model, report = getattr(transformers, auto_class).from_pretrained(
            name, output_loading_info=True, **options
        )
    if missing := sorted(key for key in report["missing_keys"] if may_be_missing not in key):
        raise InputError(f"the model {name} lacks the weights {', '.join(missing[:5])}")
    return model.eval().requires_grad_(False)


def text_encoder(source: str, trust_remote_code: bool = False) -> Any:
    """Frozen, and without the pooler, which many checkpoints lack and nothing here reads."""
    encoder = transformers_model(
        "AutoModel", source, "pooler.", trust_remote_code=trust_remote_code
    )
    encoder.pooler = None
    return encoder


def linear_layers(source: str, trust_remote_code: bool = False) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each, by name, without loading any weights."""
    import torch
    from transformers import AutoModel, Conv1D

    config = transformers_config(source, trust_remote_code)
    with loading(source), torch.device("meta"):
        meta_model = AutoModel.from_config(config, trust_remote_code=trust_remote_code)
    return {
        name: (m.nx, m.nf) if isinstance(m, Conv1D) else (m.in_features, m.out_features)
        for name, m in meta_model.named_modules()
        if isinstance(m, torch.nn.Linear | Conv1D)
    }


def save_pretrained(folder: Path, model: Any, tokeniser: Any) -> None:
    if tokeniser is not None:
        tokeniser.save_pretrained(folder)
    model.save_pretrained(folder)
    # safetensors ignores the umask, and would hide a shared store's models from other users.
    for weights in folder.glob("*.safetensors"):
        weights.chmod((folder / "config.json").stat().st_mode)


def transformers_extractor(name: str) -> Any:
    import transformers

    with loading(name):
        return transformers.AutoFeatureExtractor.from_pretrained(name, trust_remote_code=False)


class HubUnreachableError(InputError):
    """A model is not in the hub's cache, and cannot be downloaded."""


class UntrustedCodeError(InputError):
    """A model brings code of its own, and nobody has asked to run that."""


@contextlib.contextmanager
def loading(name: str) -> Iterator[None]:
    """Any failure within the block becomes an `InputError` that names the model."""
    try:
        yield
    except HubUnreachableError:
        raise
    except Exception as error:
        if "trust_remote_code=True" in str(error):
            message = f"{name} cannot load without running code of its own"
            raise UntrustedCodeError(message) from None
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"cannot load {name} from a folder or from the hub: {cause}") from None


class TransformersAudioModel:
    """A frozen model behind its own feature extractor."""

    def __init__(self, auto_class: str, name: str, device: str) -> None:
        self.model = transformers_model(auto_class, name).to(device)
        self.extractor = transformers_extractor(name)
        self.rate: int = self.extractor.sampling_rate

    def __call__(self, samples: Any) -> Any:
        inputs = self.extractor(samples, sampling_rate=self.rate, return_tensors="pt")
        return self.model(**inputs.to(self.model.device))
