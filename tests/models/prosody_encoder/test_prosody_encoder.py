"""The dual-stream encoder, its acoustic branch and its measures."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from tokenizers import Tokenizer, models, trainers

from intone_jobs.prepare.utterance import transcribe
from intone_models import InputError
from intone_models.prosody_encoder.blocks import Blocks, RelativeAttention
from intone_models.prosody_encoder.bpe import EDGE, MASK, Bpe
from intone_models.prosody_encoder.config import EncoderConfig, SpeakerConfig
from intone_models.prosody_encoder.encoder import expand_word_states
from intone_models.prosody_encoder.metrics import boundary_scores, phone_retrieval
from intone_models.prosody_encoder.pretraining import corrupt
from intone_models.prosody_encoder.speakers import SpeakerFeatures
from intone_models.prosody_encoder.text_input import (
    collate_sentences,
    words_of_row,
    words_of_sentence,
)
from intone_models.text.front_end import phonemise_text
from intone_models.text.languages import find_language
from support.corpora import SENTENCES, vowels
from support.mel_voices import tiny_model, write_wespeaker


@pytest.fixture(scope="module")
def model():
    return tiny_model("prosody-encoder")


def tokenise_text(model, text, language="en-us"):
    [sentence] = phonemise_text(text, language).sentences
    return model.tokenise(sentence.phonemes, words_of_sentence(sentence))


@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        (
            "ru",
            "Кт+о-то в лес+у, 25 раз.",
            {"кто-то": "ktˈotʌ", "в": "v", "25": "dvˈɑttsʌtʲ pʲˈɑtʲ"},
        ),
        ("ru", "Он был бы не прав!", {"бы": "by", "не": "nʲɪ", "!": "!"}),
        ("fr-fr", "L'homme a 21 ans, dit-il.", {"l'homme": "lˈɔm", ",": ","}),
        ("en-us", "It was the well-known 3rd.", {"the": "ðə", "3rd": "θˈɜːd", "was": "wʌz"}),
    ],
)
def test_both_streams_agree_on_each_word_in_training_and_in_synthesis(
    model, language, text, expected
):
    tokenised, bpe = tokenise_text(model, text, language), model.word_stream.bpe
    for word, phonemes in expected.items():
        [number] = [
            n
            for n in set(tokenised.piece_words)
            if tokenised.pieces[tokenised.piece_words == n].tolist() == bpe.encode(word)
        ]
        names = (
            p.name
            for p, n in zip(tokenised.phones, tokenised.phone_words[1:], strict=False)
            if n == number
        )
        assert "".join(names).strip() == phonemes
    normalised, phonemes = transcribe(text, find_language(language), False)
    row = {"text": text, "normalised_text": normalised, "phonemes": phonemes, "language": language}
    for ours, theirs in zip(model.tokenise(phonemes, words_of_row(row)), tokenised, strict=True):
        np.testing.assert_array_equal(ours, theirs)


_WORDS = [
    "в",
    "не",
    "бы",
    "кто-то",
    "1 250",
    "3,5",
    "—",
    "за\u0301мок",
    "т.е.",
    "№7",
    "(да)",
    "Wi-Fi",
]


@given(st.lists(st.sampled_from(_WORDS), max_size=8))
def test_every_word_has_phones_and_pieces(model, words):
    for sentence in phonemise_text(" ".join(["он", *words]), "ru").sentences:
        tokenised = model.tokenise(sentence.phonemes, words_of_sentence(sentence))
        assert set(tokenised.phone_words) == set(tokenised.piece_words)
        assert (np.diff(tokenised.phone_words) >= 0).all()
        assert MASK not in tokenised.pieces


def test_text_that_came_as_ipa_has_masked_words(model):
    assert model.tokenise("jˈɛs nˈoʊ", []).pieces.tolist() == [EDGE, MASK, MASK, EDGE]


def test_the_bpe_is_that_of_tokenizers_and_travels_with_the_weights():
    words, ours, copy = " ".join(SENTENCES * 2).lower().replace("’", "'").split(), Bpe(60), Bpe(60)
    copy.encode("before")
    ours.learn(words)
    copy.load_state_dict(ours.state_dict())
    spelt = [f" {word}".encode().decode("latin-1") for word in words]
    theirs, alphabet = Tokenizer(models.BPE()), list(map(chr, range(256)))
    theirs.train_from_iterator(
        spelt, trainers.BpeTrainer(vocab_size=316, initial_alphabet=alphabet)
    )
    assert [copy.encode(w) for w in words] == [[2 + n for n in theirs.encode(s).ids] for s in spelt]
    assert len(copy.encode("The")) == 1


def test_a_phone_gets_the_mean_of_its_words_pieces(model):
    sentences = [tokenise_text(model, text) for text in SENTENCES[:2]]
    batch = collate_sentences(sentences)
    states = torch.randn(*batch["pieces"].shape, 3)
    for tokenised, row, spread in zip(
        sentences, states, expand_word_states(states, batch), strict=True
    ):
        means = [
            row[np.flatnonzero(tokenised.piece_words == n)].mean(0) for n in tokenised.phone_words
        ]
        torch.testing.assert_close(spread[: len(means)], torch.stack(means))


def test_relative_attention_follows_shaws_equations():
    torch.manual_seed(0)
    layer, x = RelativeAttention(4, 1, reach=2), torch.randn(7, 4)
    q, k, v = layer.inputs(x).chunk(3, 1)
    keys = layer.distances.weight
    scores = [
        [q[i] @ (k[j] + keys[min(max(j - i, -2), 2) + 2]) / 2 for j in range(7)] for i in range(7)
    ]
    expected = layer.output(torch.stack(list(map(torch.stack, scores))).softmax(1) @ v)
    torch.testing.assert_close(layer(x[None], torch.ones(1, 7, 1, dtype=bool))[0], expected)


def test_adaln_zero_starts_as_the_identity_and_then_depends_on_the_speaker(model):
    x, lengths = torch.randn(1, 5, 8), torch.tensor([5])
    assert torch.equal(Blocks(EncoderConfig(channels=8), 4)(x, lengths, torch.randn(1, 4)), x)
    tokenised, speakers = tokenise_text(model, "Yes."), torch.randn(2, 1, 4)
    unconditioned = tiny_model(
        "prosody-encoder", encoder={"channels": 8, "blocks": 1, "adaln": False}
    )
    assert not torch.allclose(*(model.encode_sentence(tokenised, speaker) for speaker in speakers))
    assert torch.equal(*(unconditioned.encode_sentence(tokenised, speaker) for speaker in speakers))


def test_no_embedding_depends_on_its_batch(model):
    sentences, speaker = (
        [tokenise_text(model, t) for t in ("Oh, yes.", SENTENCES[0])],
        torch.randn(2, 4),
    )
    together, alone = (
        model.encode(collate_sentences(sentences), speaker),
        model.encode_sentence(sentences[0], speaker[:1]),
    )
    torch.testing.assert_close(together[:1, : alone.shape[1]], alone)
    mel, lengths = torch.randn(2, 9, 80), torch.tensor([3, 9])
    embedded = model.acoustic(mel[:1, :3], lengths[:1])
    torch.testing.assert_close(model.acoustic(mel, lengths)[:1], embedded, atol=1e-4, rtol=0)


def test_masking_has_berts_shares_and_spares_edges_and_padding():
    torch.manual_seed(0)
    tokens, lengths = torch.arange(1, 201).repeat(300, 1)[..., None], torch.full((300,), 190)
    corrupted, chosen = corrupt(tokens, lengths, 0.15, torch.tensor(0))
    assert not chosen[:, [0, *range(189, 200)]].any()
    assert torch.equal(corrupted[~chosen], tokens[~chosen])
    shares = [chosen[:, 1:189], corrupted[chosen] == 0, corrupted[chosen] == tokens[chosen]]
    assert [s.float().mean() for s in shares] == pytest.approx([0.15, 0.8, 0.1], abs=0.015)


def test_retrieval_is_within_batches_of_exactly_the_stated_size():
    names = ["a"] * 40 + ["b"] * 40 + ["c"] * 5
    kinds = np.eye(3)[["abc".index(name) for name in names]]
    vectors = np.random.default_rng(0).normal(size=(2, 85, 40))
    vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
    perfect = phone_retrieval(names, vectors[0], vectors[0], 20)
    assert (perfect["r1_sim"], perfect["r1_diff"], perfect["sim_phonemes"]) == (1, 1, 2)
    # Knowing the phoneme alone is chance among its own kind, and better than that among all.
    phoneme_only = phone_retrieval(names, *(np.hstack([9 * kinds, noise]) for noise in vectors), 20)
    assert phoneme_only["r10_sim"] == pytest.approx(0.5, abs=0.12)
    assert phoneme_only["r10_diff"] > 0.85
    assert "r1_sim" not in phone_retrieval(names, vectors[0], vectors[0], 41)


def test_boundaries_are_compared_across_alphabets():
    ours = np.array([[0, 0.1], [0.11, 0.2], [0.2, 0.3], [0.34, 0.4]])
    theirs = np.array([[0, 0.1], [0.1, 0.3], [0.3, 0.4]])
    scores = boundary_scores(["ʃ", "ˈɑ", "j", "ɭʲ"], ours, ["sh", "aa", "ll"], theirs)
    assert scores["boundary_mae_ms"] == pytest.approx((50, 3))
    assert (scores["boundaries_within_20ms"], scores["boundaries_paired"]) == ((2, 3), (3, 3))


def test_a_wespeaker_model_gets_kaldis_filterbank_less_its_mean(tmp_path):
    import soxr
    from lhotse import Fbank, FbankConfig

    weights = write_wespeaker(tmp_path / "voxblink.onnx")
    samples = vowels(silence=0).astype(np.float32)
    samples += np.random.default_rng(0).normal(0, 0.01, len(samples)).astype(np.float32)
    embedding = SpeakerFeatures(SpeakerConfig(wespeaker=str(tmp_path)))(samples)
    with pytest.warns(UserWarning, match="snip_edges"):
        kaldi = Fbank(FbankConfig(window_type="hamming", snip_edges=True, high_freq=0))
        bank = kaldi.extract(soxr.resample(samples, 24_000, 16_000) * 2**15, 16_000)
    np.testing.assert_allclose(embedding[0], (bank - bank.mean(0)).max(0) @ weights, atol=0.02)
    (tmp_path / "voxblink.onnx").write_bytes(b"not a model")
    with pytest.raises(InputError, match="not a WeSpeaker model"):
        SpeakerFeatures(SpeakerConfig(wespeaker=str(tmp_path)))
