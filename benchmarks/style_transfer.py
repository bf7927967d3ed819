"""A style model away from its training data: other words, and another corpus.

    python benchmarks/style_transfer.py REF SHARDS [--split all]

Gender and emotion are classified by the nearest prompt, where the shards have them. For rate and
pitch, the score of one prompt less that of its opposite is ranked against the measured value.
"""

import argparse
import re
from pathlib import Path

import numpy as np
from scipy import stats

from intone_jobs.scoring.selection import Selection
from intone_models import load_style_model
from intone_models.clsp.captions import tags_of
from intone_models.clsp.captions.measurements import measure_voice
from intone_models.clsp.captions.vocabulary import emotion_words, with_article
from intone_models.clsp.clips import Clip
from intone_models.metrics.embeddings import accuracies
from intone_serve.rollout.references import resolve

EMOTIONS = {
    "angry": ("Someone seething with rage.", "Quelqu'un en colère."),
    "calm": ("Someone tranquil, at peace.", "Quelqu'un de paisible."),
    "disgust": ("Someone nauseated by something vile.", "Quelqu'un de dégoûté."),
    "fearful": ("Someone in terror.", "Quelqu'un qui a peur."),
    "happy": ("Someone overjoyed, smiling.", "Quelqu'un de joyeux."),
    "neutral": ("Someone deadpan, indifferent.", "Quelqu'un de neutre."),
    "sad": ("Someone grieving, tearful.", "Quelqu'un de triste."),
    "surprised": ("Someone taken aback, flabbergasted.", "Quelqu'un d'étonné."),
}
WORDINGS = ("the captions' words", "other words", "French")
# For each class, a prompt in each wording. For a measure, its low end comes first.
PROMPTS = {
    "emotion": {
        name: (f"A speaker in {with_article(emotion_words(name)[0])} tone.", *others)
        for name, others in EMOTIONS.items()
    },
    "gender": {
        "female": ("A female speaker.", "Some lady.", "Une femme parle."),
        "male": ("A male speaker.", "Some guy.", "Un homme parle."),
    },
    "rate": {
        "low": ("A speaker talks slowly.", "Sluggish, dragging.", "Un débit lent."),
        "high": ("A speaker talks quickly.", "Hasty, racing.", "Un débit rapide."),
    },
    "hertz": {
        "low": ("A low-pitched voice.", "Bass, rumbling.", "Une voix grave."),
        "high": ("A high-pitched voice.", "Soprano, shrill.", "Une voix aiguë."),
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ref")
    parser.add_argument("shards", type=Path)
    parser.add_argument("--split", default="all")
    options = parser.parse_args()
    model, selection = (
        load_style_model(resolve(options.ref).folder),
        Selection.of(options.shards, options.split),
    )
    vectors, labels, caption_words = [], [], set()
    for row in selection.read(selection.shards.manifest.columns):
        vectors.append(model.embed_clips([Clip.of_row(row)])[0])
        contours = (np.array(row[name], np.float32) for name in ("pitch", "energy"))
        labels.append(tags_of(row) | vars(measure_voice(*contours, row["phonemes"])))
        caption_words.update(*(words_of(caption["text"]) for caption in row.get("captions", ())))
    new_words = set().union(*(words_of(p[1]) for each in PROMPTS.values() for p in each.values()))
    print(f"{len(vectors)} clips. Other words in their captions: {new_words & caption_words}")
    for name, classes in PROMPTS.items():
        if not (known := [n for n, label in enumerate(labels) if label.get(name)]):
            continue
        truth, speech = [labels[n][name] for n in known], np.stack(vectors)[known]
        for wording, prompts in zip(WORDINGS, zip(*classes.values(), strict=True), strict=True):
            scores = speech @ model.embed_texts(prompts).T
            if "low" in classes:
                rho = stats.spearmanr(scores[:, 1] - scores[:, 0], truth).statistic
                print(f"{name:8} {wording:20} Spearman {rho:.2f}")
            else:
                accuracy = accuracies(truth, [[*classes][best] for best in scores.argmax(1)])["ua"]
                print(f"{name:8} {wording:20} UA {accuracy:.1%}")


def words_of(text: str) -> set[str]:
    return set(re.findall(r"[a-z]{4,}", text.casefold()))


if __name__ == "__main__":
    main()
