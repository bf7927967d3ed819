"""The text embedding and the audio embedding of every phoneme of an utterance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from intone_jobs.train.tasks.encoder_inputs import tokenise_rows
from intone_jobs.train.tasks.reference_clips import OtherClips
from intone_models.prosody_encoder.metrics import phone_retrieval
from intone_models.prosody_encoder.phone_segments import AlignedMel
from intone_models.prosody_encoder.pretraining import Pretraining, collate_phones
from intone_models.prosody_encoder.text_input import collate_sentences
from intone_platform.data.shards import Row


class PhonemePairs(NamedTuple):
    names: list[str]
    # Each [phonemes, C].
    text: np.ndarray
    audio: np.ndarray
    # [phonemes, 2]
    seconds: np.ndarray
    knows_speaker: bool


@torch.no_grad()
def embed_row(
    model: Pretraining, row: Row, recording: AlignedMel, references: OtherClips
) -> PhonemePairs:
    [tokenised] = tokenise_rows(model, [row])
    sounds = [index for index, phone in enumerate(tokenised.phones) if phone.is_sound]
    batch = collate_sentences([tokenised]) | references.collate([row])
    batch |= collate_phones([recording], [sounds], len(sounds), model.config.acoustic.frames)
    embedded = model.embed_pairs({name: value.to(model.device) for name, value in batch.items()})
    text, audio = (vectors[0].cpu().numpy() for vectors in embedded)
    names = [tokenised.phones[index].name for index in sounds]
    return PhonemePairs(
        names, text, audio, recording.seconds[sounds], bool(batch["reference_lengths"])
    )


def retrieval_of(rows: Sequence[PhonemePairs], size: int) -> dict[str, float]:
    text, audio = np.concatenate([r.text for r in rows]), np.concatenate([r.audio for r in rows])
    return phone_retrieval([name for row in rows for name in row.names], text, audio, size)
