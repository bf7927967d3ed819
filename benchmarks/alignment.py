"""A prosody encoder's aligner against wav2vec 2.0's forced alignment of the same English words.

    python benchmarks/alignment.py ENCODER SHARDS [--rows 60]

Neither is the truth. CTC marks a letter somewhere within its sound, so its words start late and end
early. So the two are compared at the middle of each gap between words, and at words' centres.
"""

import argparse
import itertools
import re
from pathlib import Path

import numpy as np
import soxr
import torch
from torchaudio.functional import forced_align, merge_tokens
from transformers import AutoModelForCTC, AutoProcessor

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_models.prosody_encoder.bundle import load_pretrained
from intone_models.prosody_encoder.phone_segments import PhoneAligner
from intone_models.prosody_encoder.text_input import COLUMNS, words_of_row
from intone_models.text.phones import split_phones
from intone_platform.data.shards import Row, Shards
from intone_serve.rollout.references import resolve

WAV2VEC2, RATE, STRIDE_SECONDS = "facebook/wav2vec2-base-960h", 16_000, 0.02


def our_times(aligner: PhoneAligner, row: Row) -> np.ndarray:
    """[words, 2], in seconds."""
    seconds = aligner(row["phonemes"], decode_flac(row["audio"])).seconds
    firsts = [phone.first for phone in split_phones(row["phonemes"])]
    spans = np.searchsorted(firsts, [word[1:] for word in words_of_row(row)])
    return np.stack([seconds[spans[:, 0], 0], seconds[spans[:, 1] - 1, 1]], 1)


class CtcAligner:
    def __init__(self) -> None:
        self.processor = AutoProcessor.from_pretrained(WAV2VEC2)
        self.model = AutoModelForCTC.from_pretrained(WAV2VEC2).eval()

    @torch.no_grad()
    def __call__(self, row: Row, words: list[str]) -> np.ndarray:
        samples = soxr.resample(decode_flac(row["audio"]), SAMPLE_RATE, RATE)
        inputs = self.processor(samples, sampling_rate=RATE, return_tensors="pt")
        letters = self.processor.tokenizer.convert_tokens_to_ids(list("|".join(words)))
        path, scores = forced_align(
            self.model(**inputs).logits.log_softmax(2), torch.tensor([letters])
        )
        spans = merge_tokens(path[0], scores[0])
        firsts = np.cumsum([0, *(len(word) + 1 for word in words)])
        frames = [(spans[a].start, spans[b - 2].end) for a, b in itertools.pairwise(firsts)]
        return np.array(frames) * STRIDE_SECONDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("encoder", help="the REF of a prosody encoder")
    parser.add_argument("shards", type=Path)
    parser.add_argument("--rows", type=int, default=60)
    arguments = parser.parse_args()
    model, peer = load_pretrained(resolve(arguments.encoder).folder), CtcAligner()
    aligner = PhoneAligner(model.aligner, model.config.encoder.symbols)
    rows = list(Shards.open(arguments.shards).rows("train", [*COLUMNS, "audio"]))
    errors: dict[str, list[float]] = {"boundaries": [], "centres": []}
    for row in rows[:: -(-len(rows) // arguments.rows)]:
        words = [text.upper() for text, *_ in words_of_row(row)]
        if all(re.fullmatch("[A-Z']+", word) for word in words):
            difference = our_times(aligner, row) - peer(row, words)
            errors["boundaries"] += list((difference[:-1, 1] + difference[1:, 0]) / 2)
            errors["centres"] += list(difference.mean(1))
    for name, values in errors.items():
        milliseconds = 1000 * np.array(values)
        print(
            f"{len(values):,} {name}: ours are {np.median(milliseconds):+.0f} ms in the median, "
            f"{np.abs(milliseconds).mean():.0f} ms away on average, and within 50 ms for "
            f"{np.mean(np.abs(milliseconds) <= 50):.0%}"
        )


if __name__ == "__main__":
    main()
