"""Take music and jingles out of a recording, with Demucs."""

import numpy as np
import soxr
import torch
from safetensors import safe_open

from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.hub import fetch
from intone_models.bundles.yaml_parsing import parse_yaml
from intone_models.errors import InputError

_BLOCK, _CONTEXT = 120 * SAMPLE_RATE, 2 * SAMPLE_RATE
_NETWORKS = ("demucs.demucs.Demucs", "demucs.hdemucs.HDemucs", "demucs.htdemucs.HTDemucs")


class Separator:
    """From a folder or hub name in Demucs's own layout: a YAML file, and safetensors."""

    def __init__(self, source: str, device: str) -> None:
        try:
            from demucs.apply import BagOfModels
            from demucs.hf import load_safetensors_model
        except ImportError:
            raise InputError("--demucs needs Demucs; install intone[annotate]") from None
        folder, self.device = fetch(source, ("*.yaml", "*.safetensors")), device
        try:
            [listing] = folder.glob("*.yaml")
            bag = parse_yaml(listing.read_bytes())
            files = [folder / f"{name}.safetensors" for name in bag["models"]]
            for file in files:
                with safe_open(file, "pt") as opened:
                    # Demucs would import and call whatever these two name.
                    if (
                        opened.metadata()["klass"] not in _NETWORKS
                        or "structure" in opened.metadata()
                    ):
                        raise ValueError(f"{file.name} is not a plain Demucs network")
            models = list(map(load_safetensors_model, files))
            self.model = BagOfModels(models, bag.get("weights"), bag.get("segment")).eval()
            self.vocals = self.model.sources.index("vocals")
        except Exception as error:
            raise InputError(f"cannot load {source} as a Demucs model: {error}") from None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """In blocks, as Demucs holds every source of its input in memory."""
        blocks = []
        for start in range(0, len(samples), _BLOCK):
            first = max(start - _CONTEXT, 0)
            vocals = self._vocals(samples[first : start + _BLOCK + _CONTEXT])
            blocks.append(vocals[start - first :][:_BLOCK])
        return np.concatenate(blocks)

    @torch.no_grad()
    def _vocals(self, samples: np.ndarray) -> np.ndarray:
        from demucs.apply import apply_model

        model, scale = self.model, samples.std() + 1e-8
        mix = torch.from_numpy(soxr.resample(samples / scale, SAMPLE_RATE, model.samplerate))
        sources = apply_model(model, mix.repeat(1, model.audio_channels, 1), 0, device=self.device)
        voice = soxr.resample(
            sources[0, self.vocals].mean(0).cpu().numpy(), model.samplerate, SAMPLE_RATE
        )
        return np.resize(voice * scale, len(samples))
