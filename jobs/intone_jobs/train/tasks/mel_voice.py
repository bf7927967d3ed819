"""Train Grad-TTS or DiTTo-TTS."""

import functools
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
from cachetools import LRUCache, cached
from torch import Tensor

from intone_jobs.train.tasks import encoder_inputs
from intone_jobs.train.tasks.bigvgan import BigVganTask, check_pitch_loss
from intone_jobs.train.tasks.reference_clips import OtherClips, collate_references
from intone_jobs.train.tasks.samples import speech_samples
from intone_jobs.train.tasks.voices import compute_voices, copy_with_parts
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.mel import VocoderMel
from intone_models.audio.pitch import pitch_at
from intone_models.audio.read import decode_flac
from intone_models.bundles.card import WEIGHTS, read_card
from intone_models.bundles.voice_styles import write_styles
from intone_models.bundles.weights import (
    DISCRIMINATORS,
    is_discriminator,
    load_parts,
    part_of,
    read_tensors,
    select_parts,
)
from intone_models.diffusion.bundle import (
    MODELS,
    VOCODER,
    bundled_vocoder,
    read_voice_config,
    set_vocoder,
)
from intone_models.diffusion.mel_model import MelModel, MelVoiceConfig
from intone_models.diffusion.synthesiser import plan
from intone_models.layers.masking import pad_rows
from intone_models.prosody_encoder.bundle import write_bundle
from intone_models.prosody_encoder.config import SpeakerConfig
from intone_models.prosody_encoder.speakers import SpeakerFeatures
from intone_models.prosody_encoder.text_input import (
    COLUMNS,
    collate_sentences,
    first_tokens,
    sentence_of_row,
)
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.vocoders import BIGVGAN, GRIFFIN_LIM, SOURCE_FILTER
from intone_models.vocoders.bundle import Vocoder, analyse, check_same_mel, read_config
from intone_models.vocoders.config import BigVganConfig
from intone_platform.data.shards import Row, Shards
from intone_platform.errors import UsageError
from intone_platform.storage.driver_files import with_local_copies
from intone_platform.training.recipe import Recipe, Stage
from intone_platform.training.task import Batch, Pass, Task, parts_of

# The settings that a warm start takes from a model of the same kind, besides the encoder's.
_SIZES = (
    "mel",
    "vocoder",
    "durations",
    "frame_prior",
    "unet",
    "diffusion",
    "autoencoder",
    "transformer",
    "aligner_channels",
    "aligned_channels",
)
# A parent that predates one of these settings has none.
_OPTIONAL = ("frame_prior", "aligned_channels")
_VOCODER_LOSSES = {f"vocoder_{name}": name for name in ("mel", "flatness", "pitch")}
_VOCODER_CROP_FRAMES, _CACHE_BYTES = 128, 512 << 20


class _SpeakerEmbedder:
    def __init__(self, model: MelModel, config: SpeakerConfig) -> None:
        self.model, self.config = model, config

    @functools.cached_property
    def features(self) -> SpeakerFeatures:
        """Built where it is used, since an ONNX session cannot be pickled."""
        return SpeakerFeatures(SpeakerConfig(**with_local_copies(self.config.model_dump())))

    def __call__(self, clips: Sequence[np.ndarray]) -> Tensor:
        batch = collate_references([self.features(clip).numpy() for clip in clips])
        return self.model.embed_speaker(batch["reference"], batch["reference_lengths"])


class MelVoiceTask(Task):
    columns = (*COLUMNS, "audio", "pitch", "speaker")
    optional_columns = ("emotion",)
    reads_speakers = True
    model_type: ClassVar[type[MelModel]]
    model: MelModel

    def __init__(self, config: MelVoiceConfig) -> None:
        self.config = encoder_inputs.with_wespeaker_size(config)
        self.model, self.mel = self.model_type(self.config), VocoderMel(config.mel)
        self.vocoder: str | Path = GRIFFIN_LIM
        self.vocoder_task = None
        if config.vocoder == SOURCE_FILTER:
            settings = BigVganConfig(
                mel=config.mel, source_filter=config.source_filter, crop_frames=_VOCODER_CROP_FRAMES
            )
            self.vocoder_task = BigVganTask(settings)
            self.model.add_module(VOCODER, self.vocoder_task.model.generator)

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        card = read_card(bundle)
        if card.kind == BIGVGAN:
            return settings | {"mel": card.model.get("mel", {}), "vocoder": BIGVGAN}
        settings = encoder_inputs.warm_start_encoder_settings(settings, bundle)
        if card.kind != cls.model_type.kind:
            return settings
        sizes = {key: None for key in _OPTIONAL if key in cls.config_type.model_fields}
        sizes |= {key: card.model[key] for key in _SIZES if key in card.model}
        return (
            settings | sizes | ({"vocoder": BIGVGAN} if settings.get("vocoder") == BIGVGAN else {})
        )

    def absent(self) -> tuple[set[str], set[str]]:
        parts, losses = self.model.absent()
        if not self.vocoder_task:
            parts, losses = parts | {VOCODER}, losses | set(_VOCODER_LOSSES)
        return parts | encoder_inputs.absent_parts(self.model), losses

    def check(self, recipe: Recipe, shards: Shards) -> None:
        for stage in recipe.stages:
            if VOCODER in stage.parts or stage.losses & set(_VOCODER_LOSSES):
                if stage.parts != {VOCODER} or not stage.losses <= set(_VOCODER_LOSSES):
                    raise UsageError(
                        f"the stage {stage.name} must train the vocoder alone, or not at all"
                    )
                check_pitch_loss(stage, "vocoder_pitch")
            followers = {"pitch_predictor", "frame_prior"} & set(parts_of(self))
            if "fusion" in stage.parts and (stale := sorted(followers - stage.parts)):
                raise UsageError(
                    f"the stage {stage.name} trains the encoder, and so must train {stale[0]}, "
                    "which reads it; start from grad-tts-small"
                )

    def needs_weights(self, recipe: Recipe) -> set[str]:
        if self.config.vocoder == BIGVGAN and self.vocoder == GRIFFIN_LIM:
            raise UsageError(
                f"model.vocoder is {BIGVGAN}, and no --init brings one; or set it to {GRIFFIN_LIM}"
            )
        return {part for part in parts_of(self) if not is_discriminator(part)}

    def fit_to_corpus(self, shards: Shards, inherited: set[str]) -> None:
        if "word_stream" not in inherited:
            encoder_inputs.learn_bpe(self.model, shards)

    def begin(self, stage: Stage, shards: Shards) -> None:
        self.trains_diffusion = "diffusion" in stage.losses
        self.stage_task = self.vocoder_task if VOCODER in stage.parts else None
        self.references = OtherClips(shards, self.config.speaker)
        cache = LRUCache[str, Tensor](_CACHE_BYTES, lambda mel: mel.nbytes)
        self.mel_of = cached(cache, lambda row: row["id"], threading.Lock())(self._analyse)

    def _analyse(self, row: Row) -> Tensor:
        return analyse(self.mel, decode_flac(row["audio"]))

    def collate(self, rows: list[Row]) -> Batch:
        if self.stage_task:
            return self.stage_task.collate(rows)
        mels = list(map(self.mel_of, rows))
        batch = collate_sentences(sentences := encoder_inputs.tokenise_rows(self.model, rows))
        batch |= self.references.collate(rows)
        batch |= encoder_inputs.collate_tokens(self.model, rows) | encoder_inputs.collate_mels(mels)
        # A row that only just fits its audio may have lost a frame to the change of rate.
        batch["frame_lengths"].clamp_(min=2 * batch["phone_lengths"])
        missing_frames = max(int(batch["frame_lengths"].max()) - batch["mel"].shape[2], 0)
        batch["mel"] = torch.nn.functional.pad(batch["mel"], (0, missing_frames))
        seconds = (
            (np.arange(batch["mel"].shape[2]) + 0.5) * self.config.mel.hop / self.config.mel.rate
        )
        pitches = [
            pitch_at(np.append(row["pitch"], 0), seconds * SAMPLE_RATE / HOP) for row in rows
        ]
        token_phones = [
            np.searchsorted(first_tokens(sentence, count), np.arange(count), "right") - 1
            for sentence, count in zip(sentences, batch["token_lengths"].tolist(), strict=True)
        ]
        return batch | {
            "pitch": pad_rows(pitches),
            "token_phones": pad_rows(token_phones, 8, np.int64),
        }

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        if not self.stage_task:
            return self.model.losses(batch, turn.wanted, turn.shared)
        wanted = frozenset(_VOCODER_LOSSES[name] for name in turn.wanted)
        losses = self.stage_task.losses(batch, replace(turn, wanted=wanted))
        return {name: losses[_VOCODER_LOSSES[name]] for name in sorted(turn.wanted)}

    def samples(self, rows: list[Row]) -> dict[str, bytes]:
        """Through Griffin-Lim, so that they show the acoustic model alone."""
        files, vocoder = dict[str, bytes](), Vocoder(GRIFFIN_LIM, self.config.mel)
        for number, row in enumerate(rows if self.trains_diffusion else ()):
            reference = (x.to(self.model.device) for x in self.references.collate([row]).values())
            speaker = self.model.embed_speaker(*reference)
            mel = plan(self.model, sentence_of_row(row), speaker, SynthesisOptions("")).mel
            files |= speech_samples(number, row, vocoder(mel), "from text")
        return files

    @torch.no_grad()
    def export(self, bundle: Path, shards: Shards) -> None:
        model = self.model.eval()
        embedder = _SpeakerEmbedder(
            copy_with_parts(model, ["speaker_encoder"]), self.config.speaker
        )
        speakers, styles = compute_voices(shards, embedder)
        weights, config = (
            select_parts(model.state_dict(), self.learnt_parts - {VOCODER}),
            self.config,
        )
        if self.vocoder_task:
            # In the bundle it is like any vocoder that was attached.
            config = config.model_copy(update={"vocoder": BIGVGAN})
            (bundle / VOCODER).mkdir()
            self.vocoder_task.learnt_parts = frozenset({"generator"})
            self.vocoder_task.export(bundle / VOCODER, shards)
        card = {"voices": speakers, "controls_pitch": model.controls_pitch}
        write_bundle(bundle, model.kind, config, weights, **card)
        write_styles(bundle, speakers, styles)
        if self.config.vocoder == BIGVGAN:
            set_vocoder(bundle, self.vocoder)

    def load(self, bundle: Path) -> set[str]:
        kind = read_card(bundle).kind
        if kind == BIGVGAN:
            check_same_mel(bundle, read_config(bundle).mel, self.config.mel)
            self.vocoder = bundle
            return set()
        parts = encoder_inputs.warm_start_parts(self.model, bundle)
        if kind != self.model.kind:
            return parts
        check_same_mel(bundle, read_voice_config(bundle).mel, self.config.mel)
        self.vocoder = bundled_vocoder(bundle) if self.vocoder == GRIFFIN_LIM else self.vocoder
        weights = read_tensors(bundle / WEIGHTS)
        if (bundle / DISCRIMINATORS).is_file():
            weights |= read_tensors(bundle / DISCRIMINATORS)
        parts = {p for p in parts_of(self) if not is_discriminator(p) and p != VOCODER}
        parts |= set(map(part_of, weights))
        load_parts(self.model, parts, weights, bundle)
        return parts


class GradTtsTask(MelVoiceTask):
    model_type = MODELS["grad-tts"]
    config_type, loss_names = model_type.config_type, (*model_type.loss_names, *_VOCODER_LOSSES)


class DittoTask(MelVoiceTask):
    model_type = MODELS["ditto"]
    config_type, loss_names = model_type.config_type, (*model_type.loss_names, *_VOCODER_LOSSES)
