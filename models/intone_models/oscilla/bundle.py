"""An OscillaTTS bundle: its weights, its discriminators, and the styles of its voices."""

from collections.abc import Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.card import Card, Speaker, write_card
from intone_models.bundles.voice_styles import StyleName, write_styles
from intone_models.bundles.weights import Weights, write_weights
from intone_models.oscilla import KIND
from intone_models.oscilla.config import OscillaConfig


def write_bundle(
    folder: Path,
    config: OscillaConfig,
    weights: Weights,
    speakers: list[Speaker],
    styles: Mapping[StyleName, ArrayLike],
) -> None:
    write_weights(folder, weights)
    write_styles(folder, speakers, styles)
    model = config.model_dump(mode="json")
    card = Card(
        format_version=3,
        kind=KIND,
        sample_rate=SAMPLE_RATE,
        voices=speakers,
        model=model,
    )
    write_card(folder, card)
