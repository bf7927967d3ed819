"""The instruction reader: adapters on the frozen text encoder, and a classifier of sentences."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.bundles.hub import linear_layers
from intone_models.clsp.config import ReaderConfig
from intone_models.clsp.frozen_base import FrozenBase
from intone_models.clsp.instructions.examples import MOOD, UNSUPPORTED, Example, Labels
from intone_models.clsp.instructions.reading import AXES, MAX_LEVEL, MOODS, Reading
from intone_models.clsp.instructions.sentences import split_sentences
from intone_models.clsp.text_model import TextModel, batches_by_length
from intone_models.layers.adapters import Adapter
from intone_models.layers.masking import masked_mean

# An axis's classes are its levels from the lowest, and then "not spoken of". So are the moods'.
_ABSENT, _NO_MOOD = 2 * MAX_LEVEL + 1, len(MOODS)
_CLASSES = (*[_ABSENT + 1] * len(AXES), _NO_MOOD + 1, 2)
# The classes that count as down, unchanged, up and not spoken of.
_DIRECTIONS = (MAX_LEVEL, 1, MAX_LEVEL, 1)
_LEVEL_WEIGHT, _ADAPTER_SCALE, _SENTENCES_AT_ONCE, _PARTS = 0.3, 2.0, 16, 3
# It makes the classifier learn that much faster than the adapters, at one rate.
_CLASSIFIER_GAIN = 4.0


class InstructionReader(nn.Module):
    def __init__(self, config: ReaderConfig, base: FrozenBase[TextModel], is_trusted: bool) -> None:
        super().__init__()
        self.base = base
        layers = linear_layers(str(base.settings_folder()), is_trusted)
        self.adapter = Adapter(layers, r"\.\d+\.", config.rank, 0.0)
        self.classifier = nn.Linear(base.pin.features, sum(_CLASSES))
        # It starts at about the classes' frequencies. Otherwise the adapters would learn those
        # first, by giving every sentence the same state, and never recover.
        with torch.no_grad():
            self.classifier.weight.zero_()
            biases = self.classifier.bias.zero_().split(_CLASSES)
            for bias, index, value in zip(
                biases, (-1, -1, -1, -1, 0), (2, 2, 4, 3.5, 1.6), strict=True
            ):
                bias[index] = value

    def _model(self) -> TextModel:
        return self.base.on(self.classifier.weight.device)

    def collate(self, examples: Sequence[Example]) -> dict[str, Tensor]:
        """Ordered by length, and in a few parts, since half of one batch would be padding."""
        examples = sorted(examples, key=lambda example: len(example.text))
        batch = {"classes": torch.tensor([_classes(example.labels) for example in examples])}
        for part, rows in enumerate(np.array_split(range(len(examples)), _PARTS)):
            # ZeRO-3 needs the same calls on every worker, so a part without rows gets one.
            texts = [examples[row].text for row in rows] or [examples[0].text]
            batch |= {f"{k}.{part}": v for k, v in self._model().tokenise(texts).items()}
        return batch

    def forward(self, tokens: Tensor, mask: Tensor) -> list[Tensor]:
        """Log-probabilities [B, classes] for each axis, the mood, and "asks for something else"."""
        model = self._model()
        with self.base.lock, self.adapter.applied_to(model.module, _ADAPTER_SCALE):
            states = model.layers(tokens, mask)[-1]
        pooled = masked_mean(states.transpose(1, 2), mask[:, None])
        logits = self.classifier(_CLASSIFIER_GAIN * pooled).float()
        return [part.log_softmax(1) for part in logits.split(_CLASSES, 1)]

    def losses(self, batch: dict[str, Tensor]) -> Tensor:
        """[B]. The wrong direction costs more than the wrong level."""
        parts = (self(batch[f"tokens.{part}"], batch[f"mask.{part}"]) for part in range(_PARTS))
        rows, losses = len(batch["classes"]), []
        outputs = [torch.cat(output)[:rows] for output in zip(*parts, strict=True)]
        for index, (output, target) in enumerate(zip(outputs, batch["classes"].T, strict=True)):
            loss = functional.nll_loss(output, target, reduction="none")
            if index < len(AXES):
                direction = sum(target >= edge for edge in (MAX_LEVEL, MAX_LEVEL + 1, _ABSENT))
                coarse = _directions(output).gather(1, torch.as_tensor(direction)[:, None])[:, 0]
                loss = _LEVEL_WEIGHT * loss - coarse
            losses.append(loss)
        return torch.stack(losses).sum(0)

    @torch.no_grad()
    def classify(self, sentences: Sequence[str]) -> list[Tensor]:
        """`forward`'s outputs, on the CPU."""
        outputs = [torch.zeros(len(sentences), size) for size in _CLASSES]
        with self.base.lock:
            for chosen in batches_by_length(sentences, _SENTENCES_AT_ONCE):
                batch = self._model().tokenise([sentences[index] for index in chosen]).values()
                parts = self(*(tensor.to(self.classifier.weight.device) for tensor in batch))
                for output, part in zip(outputs, parts, strict=True):
                    output[chosen] = part.cpu()
        return outputs

    def read(self, instruction: str) -> Reading:
        if not (sentences := split_sentences(instruction)):
            return Reading({}, None, [instruction])
        return combine(sentences, self.classify(sentences))

    def names_mood(self, texts: Sequence[str]) -> bool:
        """Whether any of the texts is about a mood that is not neutral."""
        moods = self.classify(texts)[-2].exp()
        return bool((moods[:, _NO_MOOD] + moods[:, list(MOODS).index("neutral")] < 0.5).any())


def _classes(labels: Labels) -> list[int]:
    levels = [int(labels[axis]) + MAX_LEVEL if axis in labels else _ABSENT for axis in AXES]
    mood = list(MOODS).index(labels[MOOD]) if MOOD in labels else _NO_MOOD
    return [*levels, mood, int(UNSUPPORTED in labels)]


def _directions(output: Tensor) -> Tensor:
    return torch.stack([part.logsumexp(1) for part in output.split(_DIRECTIONS, 1)], 1)


def combine(sentences: Sequence[str], outputs: Sequence[Tensor]) -> Reading:
    """For each axis, the sentence that speaks of it most clearly decides. The moods are summed."""
    *axes, moods, unsupported = outputs
    levels, is_followed = {}, torch.zeros(len(sentences), dtype=torch.bool)
    for name, output in zip(AXES, axes, strict=True):
        directions = _directions(output)
        is_followed |= (speaks := directions.argmax(1) < len(_DIRECTIONS) - 1)
        if speaks.any():
            odds = directions[:, :-1].max(1).values - directions[:, -1]
            best = int(odds.argmax())
            direction = int(directions[best].argmax())
            within = int(output[best].split(_DIRECTIONS)[direction].argmax())
            levels[name] = sum(_DIRECTIONS[:direction]) + within - MAX_LEVEL
    has_mood = moods[:, _NO_MOOD].exp() < 0.5
    mood = list(MOODS)[int(moods[has_mood, :-1].exp().sum(0).argmax())] if has_mood.any() else None
    is_left = ~(is_followed | has_mood) | (unsupported.argmax(1) == 1)
    return Reading(levels, mood, [s for s, left in zip(sentences, is_left, strict=True) if left])
