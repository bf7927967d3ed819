"""Short runs on real speech, scored by retrieval and by a recogniser."""

import json

import pytest

from support.commands import intone
from support.hub import WHISPER_TINY, hub_model

pytestmark = pytest.mark.slow


def trained_and_scored(cluster, test_data, folder, rows, recipe, settings, *scoring):
    corpus = test_data / "corpora/kathleen"
    (folder / "wavs").symlink_to(corpus / "wavs")
    lines = (corpus / "metadata.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    (folder / "metadata.csv").write_text("".join(lines[:rows]), encoding="utf-8")
    intone("prepare", folder / "metadata.csv", "--out", folder / "shards", RAY_ADDRESS=cluster)
    done = intone(
        *("train", recipe, "--data", folder / "shards", "--name", f"real-{recipe}", "--json"),
        *(f"--set={setting}" for setting in settings),
        *scoring,
        timeout=900,
        RAY_ADDRESS=cluster,
    )
    return json.loads(done.stdout)["evaluation"]


@pytest.mark.parametrize("stage", ["mixed", "same"])
def test_the_encoder_finds_the_sound_of_unseen_phonemes(cluster, test_data, tmp_path, stage):
    settings = [f"curriculum=[{stage}]", "stages.0.steps=60", "stages.2.steps=100"]
    arguments = (300, "prosody-encoder-small", settings, "--evaluate", "test")
    least = {"mixed": 20, "same": 5}[stage] / 256
    assert trained_and_scored(cluster, test_data, tmp_path, *arguments)["r1_diff"] > least


@pytest.mark.parametrize(
    ("recipe", "settings"),
    [
        ("grad-tts-small", ["stages.0.steps=200", "stages.1.steps=50", "stages.2.steps=100"]),
        (
            "ditto-small",
            [
                "curriculum=[autoencoder, joint]",
                "stages.0.steps=200",
                "stages.4.steps=200",
                "stages.6.steps=100",
            ],
        ),
    ],
)
def test_a_voice_learns_a_few_sentences_by_heart(cluster, test_data, tmp_path, recipe, settings):
    scoring = ("--evaluate", "train", "--whisper", hub_model(WHISPER_TINY))
    metrics = trained_and_scored(cluster, test_data, tmp_path, 6, recipe, settings, *scoring)
    assert metrics["wer"] < 0.5
