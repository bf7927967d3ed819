"""Models that learn raw log-ratios, and the spans that are made of them."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.metrics import r2_score

from intone_models import Span, load_marker, load_voice, markup
from intone_models.bundles.card import read_card
from intone_models.markup.annotation.syntagms import measure_lengthening
from intone_models.markup.bundle import write_bundle
from intone_models.markup.config import MarkupConfig, TaggerConfig
from intone_models.markup.metrics import score_marker
from intone_models.markup.output_spans import with_output_values
from intone_models.markup.passage import Passage, Phrase, RawLabels
from intone_models.markup.tagger import Tagger
from intone_models.metrics.summary import summarise
from intone_models.text.ssml.dialects import render_parts
from intone_models.text.words import split_words

TEXT = "Bonjour à tous. Le train partira demain, si la neige le permet."
PHRASES = [Phrase(16, 1, 1, 1, 0.6), Phrase(41, 1, 1, 1, 0.2), Phrase(63, 1, 1, 1)]
RAW = [
    RawLabels(16, 0.1, -0.3, 0.2, 0.6),
    RawLabels(41, None, 0.2, -0.1, 0.1),
    RawLabels(63, -0.2, 0.05, 0.4, 0.3),
]
PASSAGE = Passage.labelled(TEXT, PHRASES, RAW)


def tagger(labels):
    torch.manual_seed(0)
    network = Tagger(TaggerConfig(labels=labels, members=1, buckets=64, channels=4, embedding=4))
    network.fit_statistics([PASSAGE])
    for parameter in network.prosody.parameters():
        torch.nn.init.normal_(parameter, std=0.05)
    return network.eval()


def spans(text, *log_ratios, joined=(), **output):
    """`text` has a bar where a phrase ends. Returns each span's text and ratios."""
    ends = np.cumsum(list(map(len, text.split("|")))).tolist()
    text = text.replace("|", "")
    raw = [RawLabels(end, *np.log(ratios)) for end, ratios in zip(ends, log_ratios, strict=True)]
    passage = Passage.labelled(text, [Phrase(end, pause=0.3) for end in ends], raw)
    config = MarkupConfig(labels="raw", against_voice=True, output=output)
    phrases = with_output_values(passage, joined, config).phrases(split_words(text))
    starts = [0, *(phrase.end for phrase in phrases)]
    return {text[a : p.end].strip(): p[1:4] for a, p in zip(starts, phrases, strict=False)}


def test_a_last_word_is_lengthened_only_by_what_the_voice_does_not_add():
    def lengthening(text, predicted):
        found = spans(f"{text} |oui", (1, 1, 1, predicted), (1, 1, 1, 1))
        (_, body, _), (_, last, _), _ = found.values()
        return body / last

    assert lengthening("le train partira demain", 1.35) == pytest.approx(1.35, abs=1e-3)
    assert lengthening("le train partira demain,", 1.35) == pytest.approx(1.35 / 1.2, abs=1e-3)
    assert lengthening("le train partira demain", 3) == pytest.approx(1.4, abs=1e-3)
    for text in ("le train partira demain.", "le train partira demain"):
        assert list(spans(text, (1, 1, 1, 1.2))) == [text]


def test_lengthening_leaves_the_whole_phrase_at_its_predicted_rate():
    (_, body, _), (_, last, _) = spans("le train partira demain,", (1, 0.9, 1, 1.6)).values()
    # In letters. The voice alone would take 14, and 6 that it lengthens.
    assert (14 + 6 * 1.2) / (14 / body + 6 * 1.2 / last) == pytest.approx(0.9, abs=1e-3)


def test_a_lone_word_and_the_end_of_a_name_get_no_span_of_their_own():
    assert list(spans("Oui", (1, 1, 1, 2))) == ["Oui"]
    assert list(spans("voici M. Durand", (1, 1, 1, 2), joined=[1])) == ["voici M. Durand"]


def test_limits_are_even_and_pitch_and_volume_are_neutral_unless_allowed():
    def ratios(ratio, **limits):
        return spans("oui.", (ratio, ratio, ratio, 1), **limits)["oui."]

    assert ratios(3) == pytest.approx((1, 1.2, 1), abs=1e-4)
    allowed = {"max_pitch": 10, "max_volume": 50}
    assert ratios(3, **allowed) == pytest.approx((1.1, 1.2, 1.5), abs=1e-4)
    assert np.multiply(ratios(3, **allowed), ratios(1 / 3, **allowed)) == pytest.approx(1, abs=1e-3)


def test_the_rate_is_smoothed_from_phrase_to_phrase():
    found = spans("oui. |non.", (1, 1, 1, 1), (1, 1.1, 1, 1), smoothing=0.5)
    assert found["non."][1] == pytest.approx(1.1**0.5, abs=1e-4)
    found = spans("oui |ou bien alors non.", (1, 1, 1, 1), (1, 1.2, 1, 1), max_jump=1)
    assert found["ou bien alors non."][1] / found["oui"][1] == pytest.approx(1.01, abs=1e-3)


def test_a_long_text_is_divided_at_a_break_and_not_before_a_lengthened_word():
    document = load_marker().mark("le conseil a repoussé son projet de budget, " * 90)
    parts = render_parts(document, "google", "fr-fr", None)
    assert len(parts) > 2 and all(part.endswith('ms"/></speak>') for part in parts[:-1])


def test_lengthening_is_measured_for_a_syllable_and_without_pauses():
    times = np.array([[0, 0.2], [0.9, 1.3], [1.3, 2.0]])
    assert np.exp(measure_lengthening(times, 3, 2)) == pytest.approx(0.35 / 0.2)
    assert np.isnan(measure_lengthening(times[:1], 0, 1))


def test_the_loss_on_raw_labels_is_their_squared_error():
    network = tagger("raw")
    # Without any break's length, the four raw labels are all that count.
    passage = replace(PASSAGE, values=PASSAGE.values * np.nan)
    batch = network.collate([passage])
    with torch.no_grad():
        scores = network.values(batch).scores[0].numpy()[:, [0, 1, 2, 4]]
        loss = network.losses(batch, ["prosody"])["prosody"].item()
    labels = PASSAGE.log_ratios
    clipped = labels.clip(*np.nanquantile(labels, [0.01, 0.99], axis=0))
    targets = (clipped - np.nanmedian(labels, 0)) / np.nanstd(clipped, 0)
    assert loss == pytest.approx(np.nanmean((scores - targets) ** 2, 0).sum() / 5, rel=1e-4)


@pytest.mark.parametrize("labels, version", [("paper", 2), ("raw", 6)])
def test_both_engines_read_a_bundle_alike(labels, version, tmp_path, monkeypatch):
    network = tagger(labels)
    write_bundle(tmp_path, markup.TAGGER, network.config, network, ["fr-fr"])
    card = read_card(tmp_path)
    assert (card.format_version, "output" in card.model) == (version, labels == "raw")
    onnx = load_marker(tmp_path).prosody(PASSAGE)
    monkeypatch.setattr("intone_models.markup.marker.default_engine", lambda *_: "torch")
    in_torch = load_marker(tmp_path).prosody(PASSAGE)
    np.testing.assert_allclose(onnx.log_ratios, in_torch.log_ratios, atol=1e-5)
    np.testing.assert_allclose(onnx.values, in_torch.values, atol=1e-3)


def test_r2_is_scikit_learns_over_all_the_rows():
    short = Passage.labelled("Oui, merci.", [Phrase(11)], [RawLabels(11, 0.3, -0.5, 0.1, 0.2)])
    marker, rows = load_marker(), {TEXT: PASSAGE, "Oui, merci.": short}
    labels = np.concatenate([passage.log_ratios for passage in rows.values()])
    predicted = np.concatenate([marker.prosody(passage).log_ratios for passage in rows.values()])
    scores = [score_marker(marker, t, "fr-fr", p, np.nanmean(labels, 0)) for t, p in rows.items()]
    for name, label, prediction in zip(markup.LOG_RATIOS, labels.T, predicted.T, strict=True):
        known, key = np.isfinite(label), f"{name}_r2"
        ours = summarise(key, [row[key] for row in scores])[key]
        assert ours == pytest.approx(r2_score(label[known], prediction[known]))


def test_the_starter_can_be_heard_to_slow_down_before_a_pause():
    text = "Il arrivera vers midi à la gare de Marseille où nous vous attendrons avec plaisir."
    document, voice = load_marker().mark(text), load_voice()
    body, last = document[:2]
    assert len(last.text.split()) == 1 and last.rate < 0.85 < body.rate
    unchanged = [Span(item.text) if isinstance(item, Span) else item for item in document]
    marked, plain = (
        voice.synthesise(each, voice="siwis").words[len(body.text.split())]
        for each in (document, unchanged)
    )
    assert marked.text == last.text.strip()
    assert marked.end_seconds - marked.start_seconds > 1.15 * (
        plain.end_seconds - plain.start_seconds
    )
