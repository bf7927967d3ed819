"""The markup models, without the training loop."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from sklearn import metrics

from intone_models import Break, InputError, Span, load_marker, load_voice, markup
from intone_models.bundles.hub_kernels import import_bitsandbytes
from intone_models.markup.bundle import NETWORKS, write_bundle
from intone_models.markup.metrics import finish_summary, score_marker, score_reply
from intone_models.markup.passage import Passage, Phrase
from intone_models.markup.quantised import four_bit_layers
from intone_models.metrics.summary import summarise
from intone_models.text.words import split_words
from support.peers import write_language_model

TEXT = "Bonjour à tous. Le train partira demain, si la neige le permet."
PHRASES = [
    Phrase(16, 1.05, 0.9, 1.1, 0.6),
    Phrase(41, None, 1.02, 0.9, 0.2),
    Phrase(63, 0.97, 1, 1),
]
PASSAGE = Passage.labelled(TEXT, PHRASES)
SHORT = Passage.labelled("Oui, merci.", [Phrase(5, 1, 1, 1, 0.1), Phrase(11, 1.01, 1, 1, 0.4)])


def build(kind, **settings):
    """With weights that are nowhere zero, so that every part has an effect."""
    torch.manual_seed(0)
    network = NETWORKS[kind](NETWORKS[kind].config_type(**settings)).eval()
    network.fit_statistics([PASSAGE, SHORT])
    for parameter in network.parameters():
        if not parameter.any():
            torch.nn.init.normal_(parameter, std=0.05)
    return network


@pytest.fixture(scope="module")
def networks(language_model, tmp_path_factory):
    bert = {"base": str(write_language_model(tmp_path_factory.mktemp("bert"), "bert"))}
    settings = {markup.TAGGER: {"members": 2}, markup.CASCADE: {"base": str(language_model)}}
    return {kind: build(kind, **settings.get(kind, bert)) for kind in markup.KINDS}


def test_words_keep_their_punctuation_and_cover_the_text():
    text = " — « Oui », dit-il\u00a0! (l'été) 12 %\n"
    words = [text[start:end] for start, end in split_words(text)]
    assert words == [" — « Oui », ", "dit-il\u00a0! ", "(l'été) ", "12 %\n"]


def test_the_starter_pauses_between_sentences_and_never_inside_a_number_or_a_name():
    text = "Nous avons payé 1 250,50 € à M. Durand hier soir. Il viendra à 9 h 15 avec J. Roux."
    marker = load_marker()
    document = marker.mark(text)
    first = next(index for index, item in enumerate(document) if isinstance(item, Break))
    assert document[first - 1].text.endswith("soir. ") and 0.2 < document[first].seconds < 1
    assert load_voice().synthesise(document).words[0].text == "Nous"
    marker.threshold = 0
    spans = {item.text.strip() for item in marker.mark(text) if isinstance(item, Span)}
    assert {"1 250,50 €", "M. Durand", "9 h 15", "J. Roux."} < spans
    assert sum(file.stat().st_size for file in markup.STARTER.iterdir()) <= 25e6


def test_case_composition_and_apostrophes_do_not_change_the_markup():
    def breaks(text):
        return [item for item in load_marker().mark(text) if isinstance(item, Break)]

    assert breaks("C’est l’e\u0301te\u0301. ALORS, partons.") == breaks(
        "c'est l'été. alors, partons."
    )


def test_windows_give_each_word_of_a_long_text_the_scores_of_its_own_place():
    marker, passage = load_marker(), Passage.unmarked(f"{TEXT} " * 60)
    probabilities = marker.chances(passage).reshape(60, len(PASSAGE))
    assert np.abs(probabilities[2:-2] - probabilities[30]).max() < 0.02 < np.ptp(probabilities[30])


def test_a_wrong_language_a_voice_and_a_damaged_bundle_are_refused(bundle, tmp_path):
    with pytest.raises(InputError, match="learnt fr-fr, and not en-us"):
        load_marker().mark("Hello.", "en")
    with pytest.raises(InputError, match="does not write SSML"):
        load_marker(bundle)
    weights = shutil.copytree(markup.STARTER, tmp_path / "cut") / "model.safetensors"
    weights.write_bytes(weights.read_bytes()[:9000])
    with pytest.raises(InputError, match="damaged"):
        load_marker(weights.parent)


@pytest.mark.parametrize("kind", markup.KINDS)
def test_a_rows_loss_does_not_depend_on_its_batch(networks, kind):
    network = networks[kind]
    with torch.no_grad():
        alone, padded = (
            network.losses(network.collate(rows), network.loss_names)
            for rows in ([SHORT], [PASSAGE, SHORT])
        )
    for name in network.loss_names:
        assert padded[name][1].item() == pytest.approx(alone[name].item(), rel=0.02)


@pytest.mark.parametrize("kind", [markup.TAGGER, markup.CASCADE, markup.BERT])
def test_the_labels_are_no_input_to_the_breaks(networks, kind):
    network = networks[kind]
    labelled, unlabelled = (
        network.break_logits(network.batch([p])).scores for p in (PASSAGE, Passage.unmarked(TEXT))
    )
    assert torch.equal(labelled, unlabelled)


def test_the_prosody_loss_is_on_standardised_values_and_nothing_else(networks):
    network = networks[markup.BILSTM]
    batch = network.collate([PASSAGE])
    scores = network.values(batch).scores[0].detach().numpy()
    labels = np.concatenate([PASSAGE.values, SHORT.values])[:, :3]
    clipped = labels.clip(*np.nanquantile(labels, [0.01, 0.99], axis=0))
    targets = ((clipped - np.nanmedian(labels, 0)) / np.nanstd(clipped, 0))[: len(PASSAGE)]
    expected = (np.nansum((scores - targets) ** 2, 0) / (np.isfinite(labels).sum(0) / 2)).mean()
    assert network.losses(batch, ["prosody"])["prosody"].item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("kind", markup.KINDS)
def test_a_bundle_needs_nothing_but_itself(networks, kind, tmp_path):
    network = networks[kind]
    config = network.config.model_copy(update={"base": "gone/away"})
    write_bundle(tmp_path, kind, config, network, ["fr-fr"])
    marker = load_marker(tmp_path)
    if network.attributes:
        scores = network.values(network.batch([PASSAGE])).scores[0].detach()
        labels, scores = network.statistics, torch.nn.functional.pad(scores, (0, 4))[:, :4]
        expected = (scores * labels.spread + labels.median).clamp(labels.low, labels.high)
        np.testing.assert_allclose(marker.values(PASSAGE)[:, :3], expected[:, :3], atol=1e-4)
    if "breaks" in network.loss_names:
        logits = network.break_logits(network.batch([PASSAGE])).scores.detach()
        probabilities = logits.reshape(-1, len(PASSAGE)).sigmoid().mean(0)
        np.testing.assert_allclose(marker.chances(PASSAGE), probabilities, atol=1e-5)
    long = "anticonstitutionnellement " * 400
    assert "".join(i.text for i in marker.mark(long) if isinstance(i, Span)) == long


@pytest.mark.parametrize(
    "kind, extra", [("llama", {}), ("gpt2", {"preview": True, "recompute": True})]
)
def test_each_adapter_alone_learns_its_step_on_one_base_in_nf4(tmp_path, kind, extra):
    network = build(markup.CASCADE, base=str(write_language_model(tmp_path, kind)), **extra)
    layers = four_bit_layers(network.language_model.base)
    assert len(layers) == len(network.break_adapter.names) > len(network.prosody_adapter.names)
    for layer in layers:
        assert layer.weight.quant_state.quant_type == "nf4"
        assert layer.weight.nbytes * 2 == layer.in_features * layer.out_features
    assert not any("embed" in key or "wte" in key for key in network.state_dict())
    batch = network.collate([PASSAGE])
    for loss, prefix in (("breaks", "break_"), ("prosody", "prosody_")):
        network.requires_grad_(True).zero_grad()
        network.losses(batch, [loss])[loss].sum().backward()
        for name, parameter in network.named_parameters():
            assert (parameter.grad is not None and bool(parameter.grad.any())) == name.startswith(
                prefix
            )


def test_bitsandbytes_is_kept_from_fetching_a_kernel():
    script = """
import kernels
from intone_models.markup.quantised import import_bitsandbytes
asked = []
kernels.get_kernel = lambda *arguments, **options: asked.append(arguments)
import_bitsandbytes()
import kernels as again
assert again is kernels and asked == []
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_bitsandbytes_still_has_the_switch_for_repacking_weights_on_a_cpu():
    """`AdaptedModel` turns it off. Under another name, setting it would silently do nothing."""
    assert "support_avx512bf16_for_cpu" in vars(import_bitsandbytes().nn.Linear4bit(8, 8))


def test_the_metrics_are_scikit_learns():
    marker = load_marker()
    texts = [(TEXT, PASSAGE), ("Oui, merci.", SHORT)]
    rows = [score_marker(marker, text, "fr-fr", passage) for text, passage in texts]
    names = ("break_f1", "perplexity", "pitch_mae", "break_rmse", "rate_mae_constant")
    ours = finish_summary({n: summarise(n, [row[n] for row in rows])[n] for n in names})
    probabilities, predictions = (
        np.concatenate([f(p) for _, p in texts]) for f in (marker.chances, marker.values)
    )
    breaks, values = (
        np.concatenate([getattr(p, n) for _, p in texts]) for n in ("breaks", "values")
    )
    pitch, rate, _, pause = np.isfinite(values).T
    assert list(ours.values()) == pytest.approx(
        [
            metrics.f1_score(breaks, probabilities > marker.threshold),
            np.exp(metrics.log_loss(breaks, probabilities)),
            metrics.mean_absolute_error(values[pitch, 0], predictions[pitch, 0]),
            metrics.root_mean_squared_error(values[pause, 3], predictions[pause, 3]),
            np.abs(values[rate, 1] - marker.constant[1]).mean(),
        ]
    )


def test_a_generated_reply_is_matched_word_by_word_and_a_broken_one_scores_nothing():
    reply = (
        '<speak><prosody pitch="+4%">Voilà, bonjour à tous.</prosody><break time="500ms"/>'
        'Le train<break time="1s"/> partira demain, si la neige le permet.</speak>'
    )
    scores = score_reply(reply, TEXT, PASSAGE, np.zeros(4))
    assert (scores["valid_ssml"], scores["text_kept"], scores["break_f1"]) == (1, 0, (2, 4))
    assert scores["pitch_mae"] == pytest.approx((1 + 3, 2))
    assert scores["break_mae"] == (100, 1)
    broken = score_reply(reply[:-3], TEXT, PASSAGE, np.zeros(4))
    assert (broken["valid_ssml"], broken["break_f1"]) == (0, (0, 2))
