"""A pretrained encoder's embeddings of a text."""

from pathlib import Path

import numpy as np
import torch

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.reference import LONGEST_SECONDS, levelled
from intone_models.audio.upload import decode_upload
from intone_models.prosody_encoder.bundle import load_pretrained
from intone_models.prosody_encoder.speakers import SpeakerFeatures
from intone_models.prosody_encoder.text_input import words_of_sentence
from intone_models.text.front_end import phonemise_text
from intone_models.text.reading import read_markup


class TextEmbedder:
    def __init__(self, folder: Path) -> None:
        self.model = load_pretrained(folder)
        self.features = SpeakerFeatures(self.model.config.speaker)

    @torch.no_grad()
    def __call__(
        self, text: str, language: str, reference: bytes
    ) -> tuple[list[str], list[np.ndarray]]:
        """Each phoneme's name and embedding, for the speaker of an audio file."""
        model, names, vectors = self.model, [], []
        speaker = torch.zeros(model.config.speaker.dimensions)
        if model.config.encoder.adaln:
            samples = levelled(decode_upload(reference, SAMPLE_RATE, LONGEST_SECONDS))
            speaker = model.embed_clip(self.features(samples))
        for sentence in phonemise_text(read_markup(text, markdown=False), language).sentences:
            tokenised = model.tokenise(sentence.phonemes, words_of_sentence(sentence))
            encoded = model.encode_sentence(tokenised, speaker[None])[0, 1:-1].numpy()
            names += [phone.name for phone in tokenised.phones if phone.is_sound]
            vectors += list(encoded[[phone.is_sound for phone in tokenised.phones]])
        return names, vectors
