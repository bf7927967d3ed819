"""Shards and tiny pretrained models for the simulated device, made without Ray or the hub."""

import functools

import numpy as np

from intone_jobs.corpora.records import Record
from intone_jobs.prepare.utterance import Settings, make_row
from intone_models.clsp.captions import FINE, GLOBAL, Caption
from intone_models.markup.passage import Phrase
from intone_platform.data.shards import MANIFEST, Manifest, Shards, fingerprint, write_shard
from support.corpora import SENTENCES, write_ljspeech
from support.peers import write_language_model, write_wavlm
from support.styles import write_roberta, write_spear, write_whisper_encoder

_TRAINING_ROWS = 4


def _write_wav2vec2(folder):
    import transformers

    sizes = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2}
    sizes |= {"intermediate_size": 16, "conv_dim": [8] * 7, "num_conv_pos_embedding_groups": 2}
    transformers.Wav2Vec2Model(transformers.Wav2Vec2Config(**sizes)).save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(folder)
    return folder


_PRETRAINED = {
    "bert": lambda folder: write_language_model(folder, "bert"),
    "llama": write_language_model,
    "roberta": write_roberta,
    "spear": write_spear,
    "wav2vec2": _write_wav2vec2,
    "whisper": write_whisper_encoder,
    "wavlm": write_wavlm,
    # It does not hear its padding, and so takes a whole batch at once.
    "wavlm-large": lambda folder: write_wavlm(folder, feat_extract_norm="layer"),
}


@functools.cache
def pretrained(folder, name):
    return str(_PRETRAINED[name](folder / name))


@functools.cache
def shards_in(folder):
    """With every column that any task reads."""
    corpus, rows = write_ljspeech(folder / "corpus", _TRAINING_ROWS + 1), []
    for number, text in enumerate(SENTENCES[: _TRAINING_ROWS + 1]):
        captions = [(GLOBAL, "A calm voice."), (FINE, "A man speaks slowly."), (FINE, text)]
        ratio = 1 + number / 50
        record = Record(
            corpus / f"wavs/u{number}.wav",
            text,
            f"u{number}",
            captions=tuple(Caption(*caption, "corpus") for caption in captions),
            phrases=(
                Phrase(text.index(" "), ratio, 1 / ratio, ratio, 0.2 * ratio),
                Phrase(len(text), 1 / ratio, ratio, 1.0, 0.5),
            ),
        )
        split = "train" if number < _TRAINING_ROWS else "validation"
        row = make_row(record, Settings())
        edges = np.linspace(0, len(row["pitch"]), len(row["phonemes"]) + 3).astype(int)
        rows.append(row | {"split": split, "durations": np.diff(edges)})
    (folder := folder / "shards").mkdir()
    entries = [write_shard(folder / "shard-0.parquet", rows)]
    manifest = Manifest(
        fingerprint=fingerprint(entries), source="", settings={}, columns=[*rows[0]], shards=entries
    )
    (folder / MANIFEST).write_text(manifest.model_dump_json())
    return Shards.open(folder)
