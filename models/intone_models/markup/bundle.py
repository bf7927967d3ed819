"""A markup model's bundle. `base/` holds any pretrained model, so that it needs no download."""

from collections.abc import Collection, Sequence
from pathlib import Path

from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.arrays import part_of
from intone_models.bundles.card import WEIGHTS, Card, read_model_config, write_card
from intone_models.bundles.weights import Weights, check_fit, read_tensors, write_tensors
from intone_models.markup import BERT, BILSTM, CASCADE, TAGGER
from intone_models.markup.bert import BertTagger
from intone_models.markup.bilstm import BiLstmRegressor
from intone_models.markup.card import BASE
from intone_models.markup.cascade import Cascade
from intone_models.markup.config import RAW_SETTINGS, MarkupConfig
from intone_models.markup.network import MarkupNetwork
from intone_models.markup.tagger import Tagger

_FORMAT_WITH_RAW_LABELS = 6
NETWORKS: dict[str, type[MarkupNetwork]] = {
    TAGGER: Tagger,
    CASCADE: Cascade,
    BERT: BertTagger,
    BILSTM: BiLstmRegressor,
}


def write_bundle(
    folder: Path, kind: str, config: MarkupConfig, network: MarkupNetwork, languages: Sequence[str]
) -> None:
    write_tensors(folder / WEIGHTS, _state_without_encoder(network))
    network.save_base(folder / BASE)
    model = config.model_dump(mode="json")
    card = Card(kind=kind, sample_rate=SAMPLE_RATE, languages=languages, model=model)
    for settings in filter(None, (card.model, card.model.get("tagger"))):
        if settings["labels"] == "raw":
            card.format_version = _FORMAT_WITH_RAW_LABELS
        else:
            for key in RAW_SETTINGS.intersection(settings):
                del settings[key]
    write_card(folder, card)


def read_network(folder: Path, card: Card) -> MarkupNetwork:
    kind = NETWORKS[card.kind]
    network = kind(read_model_config(folder, card, kind.config_type))
    load_weights(network, folder)
    return network.eval().requires_grad_(False)


def load_weights(network: MarkupNetwork, folder: Path, without: Collection[str] = ()) -> None:
    weights, expected = (
        {key: value for key, value in state.items() if part_of(key) not in without}
        for state in (read_tensors(folder / WEIGHTS), _state_without_encoder(network))
    )
    check_fit(folder, weights, expected)
    network.load_state_dict(weights, strict=False)


def _state_without_encoder(network: MarkupNetwork) -> Weights:
    """An `encoder` is kept in `base/`, in the format of transformers."""
    return {key: value for key, value in network.state_dict().items() if part_of(key) != "encoder"}
