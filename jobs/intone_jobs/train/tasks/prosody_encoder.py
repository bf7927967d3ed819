"""Pre-train the prosody encoder. A stage's loss says which stage of the curriculum it is."""

import itertools
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch.distributed as dist
from cachetools import LRUCache
from torch import Tensor

from intone_jobs.train.tasks import encoder_inputs
from intone_jobs.train.tasks.phoneme_batches import JOINT, MIXED, SAME, SharedPhoneme, choose_phones
from intone_jobs.train.tasks.phoneme_pairs import embed_row, retrieval_of
from intone_jobs.train.tasks.reference_clips import GROUP, OtherClips
from intone_kernels import info_nce, siglip_loss
from intone_models.audio.mel import LogMel
from intone_models.audio.read import decode_flac
from intone_models.bundles.weights import select_parts
from intone_models.prosody_encoder import KIND
from intone_models.prosody_encoder.bundle import read_encoder_card, write_bundle
from intone_models.prosody_encoder.config import PretrainingConfig
from intone_models.prosody_encoder.encoder import MELS
from intone_models.prosody_encoder.phone_segments import AlignedMel, PhoneAligner
from intone_models.prosody_encoder.pretraining import Pretraining, collate_phones
from intone_models.prosody_encoder.text_input import COLUMNS, collate_sentences
from intone_platform.data.sampling import DurationBuckets, Sampler
from intone_platform.data.shards import Row, Shards
from intone_platform.errors import UsageError
from intone_platform.training.recipe import DataConfig, Recipe, Stage
from intone_platform.training.task import Batch, ContrastiveTask, Pass, parts_of

_MASKED, _ALIGNMENT = ("masked_phoneme", "masked_piece"), "alignment"
_CONTRASTS = (MIXED, SAME, JOINT)
_CACHE_BYTES, _ROWS_MEASURED, _LENGTH_BUCKETS = 512 << 20, 1024, 4


class ProsodyEncoderTask(ContrastiveTask):
    config_type = PretrainingConfig
    columns = COLUMNS
    loss_names = (_ALIGNMENT, *_MASKED, *_CONTRASTS)
    window_batches = 8
    reads_speakers = True
    model: Pretraining

    def __init__(self, config: PretrainingConfig) -> None:
        self.config = encoder_inputs.with_wespeaker_size(config)
        self.model, self.mel = Pretraining(self.config), LogMel(MELS)

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        parent = read_encoder_card(bundle).model
        sizes = {key: parent[key] for key in ("acoustic", "aligner_channels") if key in parent}
        return encoder_inputs.warm_start_encoder_settings(settings, bundle) | sizes

    def absent(self) -> tuple[set[str], set[str]]:
        return encoder_inputs.absent_parts(self.model), set()

    def needs_weights(self, recipe: Recipe) -> set[str]:
        """A bundle leaves out the parts that were never trained, so only what is used counts."""
        if not any(map(self.contrasts, recipe.stages)):
            return set()
        return set(parts_of(self)) - {"phoneme_head", "piece_head", "logits"}

    def check(self, recipe: Recipe, shards: Shards) -> None:
        kinds = [{_ALIGNMENT}, set(_MASKED), *({name} for name in _CONTRASTS)]
        for stage in recipe.stages:
            if not any(stage.losses <= kind for kind in kinds) or len(stage.optimisers) > 1:
                raise UsageError(
                    f"the stage {stage.name} must have one optimiser, with the masked losses or "
                    f"else one of {', '.join((_ALIGNMENT, *_CONTRASTS))}"
                )
            if self.contrasts(stage) and "aligner" in stage.parts:
                raise UsageError(f"the stage {stage.name} gives the aligner no gradient")
            if not stage.losses <= set(_MASKED) and "audio" not in shards.manifest.columns:
                raise UsageError(
                    f"{shards.folder} has no audio, so it can train only masked language "
                    "modelling; add --set curriculum=[mlm]"
                )

    def fit_to_corpus(self, shards: Shards, inherited: set[str]) -> None:
        if "word_stream" not in inherited:
            encoder_inputs.learn_bpe(self.model, shards)

    def contrasts(self, stage: Stage) -> bool:
        return bool(stage.losses & set(_CONTRASTS))

    def reads(self, stage: Stage, shards: Shards) -> Sequence[str]:
        if stage.losses <= set(_MASKED):
            return COLUMNS
        return (*COLUMNS, "audio", *shards.present(GROUP))

    def begin(self, stage: Stage, shards: Shards) -> None:
        self.stage = stage
        if self.contrasts(stage):
            self.references = OtherClips(shards, self.config.speaker)
            # The aligner is frozen in this stage, so each row's alignment can be cached.
            self.phone_aligner = PhoneAligner(self.model.aligner, self.config.encoder.symbols)
            self.alignments: LRUCache[str, AlignedMel] = LRUCache(
                _CACHE_BYTES, lambda recording: recording.mel.nbytes
            )
            self.lock = threading.Lock()

    def sampler(self, stage: Stage, data: DataConfig) -> Sampler:
        if stage.losses & {SAME, JOINT}:
            return SharedPhoneme(data.batch_size, data.batch_seconds, self.config.shared_phonemes)
        if MIXED in stage.losses:
            return DurationBuckets(data.batch_size, data.batch_seconds, _LENGTH_BUCKETS)
        return super().sampler(stage, data)

    def collate(self, rows: list[Row]) -> Batch:
        if _ALIGNMENT in self.stage.losses:
            mels = [self.mel(torch.from_numpy(decode_flac(row["audio"]))[None])[0] for row in rows]
            tokens = encoder_inputs.collate_tokens(self.model, rows)
            return tokens | encoder_inputs.collate_mels(mels)
        sentences, config = encoder_inputs.tokenise_rows(self.model, rows), self.config
        if not self.contrasts(self.stage):
            return collate_sentences(sentences)
        # Validation batches have no topic, and so are mixed in every stage.
        fraction = 1 if SAME in self.stage.losses else config.joint_share
        chosen = [
            choose_phones(
                tokenised.phones,
                row["topic"],
                config.positions,
                fraction if row["topic"] else 0,
                np.random.default_rng(row["draw"]),
            )
            for row, tokenised in zip(rows, sentences, strict=True)
        ]
        recordings = self._align(rows)
        phones = collate_phones(recordings, chosen, config.positions, config.acoustic.frames)
        # Each pair's place among the batch's shared phonemes.
        groups = np.zeros((len(rows), config.positions), np.int64)
        for number, (row, tokenised) in enumerate(zip(rows, sentences, strict=True)):
            places = {name: place for place, name in enumerate(row["topic"].split())}
            names = (tokenised.phones[index].name for index in chosen[number])
            groups[number, : len(chosen[number])] = [places.get(name, 0) for name in names]
        phones["groups"] = torch.from_numpy(groups)
        return collate_sentences(sentences) | phones | self.references.collate(rows)

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        if _ALIGNMENT not in turn.wanted:
            return self.model.masked_lm_losses(batch)
        inputs = (batch[name] for name in ("tokens", "token_lengths", "mel", "frame_lengths"))
        return {_ALIGNMENT: self.model.aligner.loss(*inputs)}

    def embed(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        text, audio = self.model.embed_pairs(batch)
        pairs = {"used": (batch["phone_frames"] > 0).float(), "groups": batch["groups"].float()}
        return {"text": text, "audio": audio, **pairs, **self.model.logits()}

    def contrast(self, embeddings: dict[str, Tensor], turn: Pass) -> dict[str, Tensor]:
        name, scale = next(iter(turn.wanted)) if turn.optimiser else MIXED, embeddings["scale"]

        def loss_of(chosen: Tensor) -> Tensor:
            places = chosen.nonzero(as_tuple=True)
            text, audio = embeddings["text"][places], embeddings["audio"][places]
            if self.config.loss == "softmax":
                return info_nce(text, audio, scale)
            return siglip_loss(text, audio, scale, embeddings["bias"])

        used = embeddings["used"] > 0
        if name != SAME or self.config.shared_phonemes == 1:
            return {name: loss_of(used), "scale": scale}
        groups = [used & (embeddings["groups"] == n) for n in range(self.config.shared_phonemes)]
        sizes = torch.stack([group.sum() for group in groups])
        if dist.is_initialized():
            dist.all_reduce(sizes)
        # Every worker must leave out the same groups.
        losses = [size * loss_of(g) for g, size in zip(groups, sizes.tolist(), strict=True) if size]
        return {name: torch.stack(losses).sum() / sizes.sum(), "scale": scale}

    def measure(self, shards: Shards) -> dict[str, float]:
        if not self.contrasts(self.stage):
            return {}
        rows = shards.rows("validation", ["id", *self.reads(self.stage, shards)])
        pairs = [
            embed_row(self.model, row, self._align([row])[0], self.references)
            for row in itertools.islice(rows, _ROWS_MEASURED)
        ]
        return retrieval_of(pairs, self.config.retrieval_batch)

    def export(self, bundle: Path, shards: Shards) -> None:
        write_bundle(
            bundle, KIND, self.config, select_parts(self.model.state_dict(), self.learnt_parts)
        )

    def load(self, bundle: Path) -> set[str]:
        return encoder_inputs.warm_start_parts(self.model, bundle, list(parts_of(self)))

    def _align(self, rows: list[Row]) -> list[AlignedMel]:
        with self.lock:
            cached = {
                row["id"]: self.alignments[row["id"]]
                for row in rows
                if row["id"] in self.alignments
            }
        new = {row["id"]: row for row in rows if row["id"] not in cached}
        decoded = [(row["phonemes"], decode_flac(row["audio"])) for row in new.values()]
        aligned = dict(zip(new, self.phone_aligner.align(decoded), strict=True))
        with self.lock:
            self.alignments.update(aligned)
        cached |= aligned
        return [cached[row["id"]] for row in rows]
