"""The engine for GPUs and for training: the model's own modules, in PyTorch.

Only the decoder and the generator are batched. Rounding in a batched predictor could move a
duration by a slot, or the pitch by enough to shift the harmonics' phase, and so change the audio.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.bundles.card import WEIGHTS
from intone_models.bundles.weights import check_fit, load_parts, read_tensors
from intone_models.discriminators.config import DiscriminatorsConfig
from intone_models.layers.masking import padded_length, stack_padded
from intone_models.oscilla import FRAMES_PER_SLOT, STYLE_ENCODERS
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.engine import DecoderInput, SentenceProsody
from intone_models.oscilla.model import OscillaTts, Prosody
from intone_models.oscilla.style_diffusion import Condition
from intone_models.oscilla.synthesiser import OscillaSynthesiser
from intone_models.synthesis.speech import RawSpeech, SynthesisOptions
from intone_models.text.phonemised import Sentence

# The most audio in one batch, padding included.
_GPU_SECONDS, _CPU_SECONDS = 120, 20
# A row may be padded to this many times its length.
_MAX_PADDING = 1.3


def load_model(folder: Path, config: OscillaConfig, device: str = "cpu") -> OscillaTts:
    model = _without_discriminators(config)
    weights = read_tensors(folder / WEIGHTS)
    check_fit(folder / WEIGHTS, weights, model.state_dict())
    model.load_state_dict(weights)
    return model.to(device).eval()


def load_style_encoders(config: OscillaConfig, arrays: Mapping[str, np.ndarray]) -> OscillaTts:
    """A model that has no other parts, and can only give the style of a clip."""
    model = _without_discriminators(config)
    for part in dict(model.named_children()).keys() - {"mel", *STYLE_ENCODERS}:
        setattr(model, part, None)
    weights = {key: torch.tensor(array) for key, array in arrays.items()}
    load_parts(model, STYLE_ENCODERS, weights, "the bundle")
    return model.eval()


def _without_discriminators(config: OscillaConfig) -> OscillaTts:
    return OscillaTts(config.model_copy(update={"discriminators": DiscriminatorsConfig()}))


def speak(
    model: OscillaTts, sentence: Sentence, styles: Tensor, options: SynthesisOptions
) -> RawSpeech:
    """One sentence, from a model that is in no bundle. `styles` is [lengths, size]."""
    named = {(options.voice, options.emotion): styles.detach().cpu().numpy()}
    synthesiser = OscillaSynthesiser(TorchEngine(model), model.config, named)
    return synthesiser.render([synthesiser.plan(sentence, options)])[0]


class TorchEngine:
    lanes, splits = 1, False

    def __init__(self, model: OscillaTts) -> None:
        self.model, self._device = model, model.mel.window.device
        seconds = _GPU_SECONDS
        if self._device.type == "cpu":
            # Upsampling on a CPU is slower in a batch.
            seconds = _CPU_SECONDS * (model.config.generator.kind == "source_filter")
        self._batch_frames, self.batches = seconds * SAMPLE_RATE / HOP, seconds > 0

    def rng(self, seed: int) -> torch.Generator:
        return torch.Generator(self._device).manual_seed(seed)

    @torch.no_grad()
    def encode(self, spelt: str) -> tuple[Tensor, Tensor]:
        text, context, _ = self.model.encode_phonemes(spelt)
        return text[0], context[0]

    @torch.no_grad()
    def predict_style(self, context: Tensor, reference: np.ndarray) -> np.ndarray:
        assert self.model.text_style
        return self.model.text_style(*self._condition(context, reference))[0].cpu().numpy()

    @torch.no_grad()
    def sample_style(
        self, context: Tensor, reference: np.ndarray, rng: torch.Generator
    ) -> np.ndarray:
        assert self.model.diffusion
        sampled = self.model.diffusion.sample(self._condition(context, reference), rng)
        return sampled[0].cpu().numpy()

    @torch.no_grad()
    def predict_prosody(self, context: Tensor, style: np.ndarray) -> SentenceProsody:
        prosody = self.model.predict(*self._condition(context, style))
        return SentenceProsody(*(part[0].cpu().numpy() for part in prosody))

    def decode(self, inputs: Sequence[DecoderInput]) -> list[np.ndarray]:
        results: dict[int, np.ndarray] = {}
        for batch in _batches([len(each.prosody.pitch) for each in inputs], self._batch_frames):
            results |= zip(batch, self.decode_batch([inputs[i] for i in batch]), strict=True)
        return [results[index] for index in range(len(inputs))]

    @torch.no_grad()
    def decode_batch(self, inputs: Sequence[DecoderInput]) -> np.ndarray:
        text = stack_padded([torch.cat([*each.texts]).T[None] for each in inputs]).mT
        durations, pitch, energy = zip(
            *(map(self._as_batch, each.prosody) for each in inputs), strict=True
        )
        frames = max(row.shape[1] for row in pitch)
        if self.batches:
            frames = FRAMES_PER_SLOT * padded_length(frames // FRAMES_PER_SLOT)
        prosody = Prosody(
            stack_padded(durations), stack_padded(pitch, frames), stack_padded(energy, frames)
        )
        style = torch.cat([self._as_batch(each.style) for each in inputs])
        emphasis = torch.tensor([each.emphasis for each in inputs], device=self._device)
        rows = self.model.decode(text, prosody, style, [each.rng for each in inputs], emphasis)
        return rows.cpu().numpy()

    @torch.no_grad()
    def style_of(self, samples: np.ndarray) -> np.ndarray:
        return self.model.style_of(self._as_batch(samples)[0]).cpu().numpy()

    def _as_batch(self, array: np.ndarray) -> Tensor:
        return torch.tensor(array[None], device=self._device)

    def _condition(self, context: Tensor, style: np.ndarray) -> Condition:
        lengths = torch.tensor([len(context)], device=self._device)
        return Condition(context[None], lengths, self._as_batch(style))


def _batches(frames: Sequence[int], max_frames: float) -> Iterator[list[int]]:
    batch: list[int] = []
    for index in sorted(range(len(frames)), key=frames.__getitem__):
        size = frames[index]
        if batch and (
            size * (len(batch) + 1) > max_frames or size > _MAX_PADDING * frames[batch[0]]
        ):
            yield batch
            batch = []
        batch.append(index)
    if batch:
        yield batch
