"""How well a voice follows a described style."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from intone_models.clsp.bundle import read_style_card
from intone_models.clsp.captions import FINE, GLOBAL, check_description, texts_of
from intone_models.clsp.style_model import StyleModel
from intone_models.markup.annotation.syntagms import measure_speech
from intone_platform.data.shards import Row, Shards
from intone_platform.errors import UsageError
from intone_serve.rollout.references import STYLE_STARTER_REF, resolve


@dataclass(frozen=True)
class InstructionFollowing:
    ref: str
    # The description for every row. Without it, each row is described by its own caption.
    instructions: str | None

    @classmethod
    def choose(
        cls, ref: str | None, instructions: str | None, shards: Shards
    ) -> "InstructionFollowing | None":
        if ref is None and instructions is None:
            return None
        model = resolve(ref or STYLE_STARTER_REF)
        read_style_card(model.folder)
        if instructions is not None:
            check_description(instructions)
        elif not shards.present(["captions"]):
            raise UsageError("--style-model needs --instructions, or shards from `intone caption`")
        return cls(model.ref, instructions)

    def description(self, row: Row) -> str | None:
        return self.instructions or next(iter(texts_of(row, GLOBAL) + texts_of(row, FINE)), None)


def score_following(
    style_model: StyleModel, description: str, steered: np.ndarray, plain: np.ndarray
) -> dict[str, float | str]:
    """The same model chose the style, so only the changes in rate and pitch are independent."""
    versions: Sequence[np.ndarray] = steered, plain
    after, before = (float(style_model.score(samples, [description])[0]) for samples in versions)
    new, old = map(measure_speech, versions)
    changes = {
        "style_rate_ratio": old.seconds / new.seconds,
        "style_semitones": float(12 * np.log2(new.hertz / old.hertz)),
    }
    return {
        "description": description,
        "style_score": after,
        "style_score_plain": before,
        "style_gain": after - before,
        **{name: value for name, value in changes.items() if np.isfinite(value)},
    }
