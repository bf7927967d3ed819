"""The authors' released CLSP, which brings its own code and is used whole."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from intone_models.bundles.card import CONFIG, Card, write_card
from intone_models.bundles.hub import fetch, safetensors_files
from intone_models.bundles.import_source import read_settings
from intone_models.bundles.remote_code import fetch_trusted, load_remote_model, save_remote_model
from intone_models.clsp import KIND, RATE, RELEASED
from intone_models.clsp.bundle import FORMAT_WITH_FROZEN_ENCODERS
from intone_models.clsp.clips import Clip
from intone_models.clsp.speech_models import padded_for_zipformer
from intone_models.clsp.style_model import StyleModel
from intone_models.errors import InputError


class ReleasedStyleModel(StyleModel):
    """It is called as `model(audio, lengths, texts)`, with None for the side that is not wanted."""

    def __init__(self, module: Any, name: str, device: str = "cpu") -> None:
        self._module, self._device = module.to(device), device
        try:
            [log_scale] = (p for key, p in module.named_parameters() if key.endswith("logit_scale"))
            self.scale = float(log_scale.exp())
            self.dimensions = self._embed_texts(["A calm voice."]).shape[1]
            self.warm_up()
        except Exception as error:
            raise InputError(f"{name} does not work as the released CLSP does: {error!r}") from None

    def _embed_texts(self, texts: Sequence[str]) -> np.ndarray:
        return functional.normalize(self._module(None, None, list(texts))[1].float()).cpu().numpy()

    @torch.no_grad()
    def embed_clips(self, clips: Sequence[Clip]) -> np.ndarray:
        rows = []
        for clip in clips:
            audio = torch.from_numpy(padded_for_zipformer(clip.samples))[None].to(self._device)
            lengths = torch.tensor([audio.shape[1]], device=self._device)
            rows.append(self._module(audio, lengths, None)[0].float())
        return functional.normalize(torch.cat(rows)).cpu().numpy()

    def understands(self, text: str) -> bool:
        return True

    def warnings(self, texts: Sequence[str]) -> list[str]:
        return []

    def load_encoders(self) -> None:
        """They are loaded already."""


def brings_own_code(source: str) -> bool:
    config = fetch(source, [CONFIG]) / CONFIG
    return config.is_file() and "auto_map" in read_settings(config)


def import_released(source: str, bundle: Path, trust_remote_code: bool) -> Path:
    """Returns the first file of the weights that it read."""
    module = load_remote_model(origin := fetch_trusted(source, trust_remote_code))
    ReleasedStyleModel(module, source)
    save_remote_model(bundle / RELEASED, module, origin)
    settings = {"kind": KIND, "sample_rate": RATE, "model": {RELEASED: True}}
    write_card(
        bundle, Card.model_validate(settings | {"format_version": FORMAT_WITH_FROZEN_ENCODERS})
    )
    return safetensors_files(origin)[0]
