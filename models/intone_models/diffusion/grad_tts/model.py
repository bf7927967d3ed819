"""Grad-TTS's parts, its losses, and its path from a sentence to a spectrogram."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from intone_models.alignment.monotonic import best_durations, expand
from intone_models.alignment.time_scaling import rescale
from intone_models.audio.mel import MEL_CENTRE, MEL_SPREAD
from intone_models.diffusion.grad_tts.config import DurationConfig, GradTtsConfig
from intone_models.diffusion.grad_tts.diffusion import marginal, sample
from intone_models.diffusion.grad_tts.frame_prior import FramePrior, PitchPredictor
from intone_models.diffusion.grad_tts.unet import UNet
from intone_models.diffusion.mel_model import MelModel, PhoneProsody, duration_deviance
from intone_models.layers.masking import crop, length_mask, random_starts, row_mean
from intone_models.layers.noise_level import zeroed
from intone_models.layers.time_conv import TimeConv
from intone_models.prosody_encoder.text_input import TokenisedSentence
from intone_models.synthesis.pitch_shift import shift_pitch

# The paper puts a blank between its tokens, and so also has two means for each.
_HALVES = 2
_DIAGONAL_WIDTH, _EARLIEST_TIME, _LONGEST_PHONE_FRAMES = 0.15, 1e-5, 500


class _DurationPredictor(nn.Module):
    def __init__(self, inputs: int, config: DurationConfig) -> None:
        super().__init__()
        width = config.channels
        self.layers = nn.ModuleList(
            nn.Sequential(
                TimeConv(n, width, 3), nn.ReLU(), nn.LayerNorm(width), nn.Dropout(config.dropout)
            )
            for n in (inputs, width)
        )
        self.output = nn.Linear(width, 2)

    def forward(self, x: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        """Each phone's log frames [B, N], and the share of them that its first half has."""
        for layer in self.layers:
            x = layer(x * mask.mT)
        frames, share = self.output(x).float().unbind(2)
        return frames, share.sigmoid()


class _Prior(nn.Module):
    """A residual layer of its own lets it learn on a frozen encoder."""

    def __init__(self, channels: int, mels: int) -> None:
        super().__init__()
        self.adapter = nn.Sequential(
            TimeConv(channels, 2 * channels, 3), nn.GELU(), nn.Linear(2 * channels, channels)
        )
        # A flat start: all phones begin alike, and the first alignments are diagonal.
        self.means = zeroed(nn.Linear(channels, _HALVES * mels))

    def forward(self, text: Tensor) -> Tensor:
        """text [B, N, C] -> [B, 2N, mels]."""
        means = self.means(text + self.adapter(text)).float()
        return MEL_CENTRE + MEL_SPREAD * means.unflatten(2, (_HALVES, -1)).flatten(1, 2)


@torch.no_grad()
def align(means: Tensor, counts: Tensor, mel: Tensor, frames: Tensor) -> Tensor:
    """Monotonic alignment search: the frames [B, S] of each of means [B, S, mels]."""
    with torch.autocast(mel.device.type, enabled=False):
        # A frame's squared norm is the same on every path, so it is left out.
        scores = mel.mT @ means.mT - means.square().sum(2)[:, None] / 2
    when = torch.arange(mel.shape[2], device=mel.device) / frames[:, None]
    where = torch.arange(means.shape[1], device=mel.device) / counts[:, None]
    drift = (when[..., None] - where[:, None]) / _DIAGONAL_WIDTH
    return best_durations(scores - drift.square() / 2, frames, counts)


class GradTts(MelModel):
    kind, config_type = "grad-tts", GradTtsConfig
    loss_names = ("duration", "prior", "diffusion", "pitch", "frame_prior")
    config: GradTtsConfig

    def __init__(self, config: GradTtsConfig) -> None:
        super().__init__(config)
        channels = config.encoder.channels
        self.prior = _Prior(channels, config.mel.mels)
        self.duration_predictor = _DurationPredictor(channels, config.durations)
        self.unet = UNet(config.mel.mels, config.speaker.dimensions, config.unet)
        self.pitch_predictor, self.frame_prior = None, None
        if refinement := config.frame_prior:
            speaker = config.speaker.dimensions
            self.pitch_predictor = PitchPredictor(channels, speaker, refinement)
            self.frame_prior = FramePrior(channels, speaker, config.mel, refinement)

    @property
    def controls_pitch(self) -> bool:
        return self.frame_prior is not None

    def absent(self) -> tuple[set[str], set[str]]:
        off = {"pitch_predictor", "frame_prior"}, {"pitch", "frame_prior"}
        return (set(), set()) if self.frame_prior else off

    def predict_noise(
        self, x: Tensor, prior: Tensor, lengths: Tensor, time: Tensor, speaker: Tensor
    ) -> Tensor:
        """The noise in x [B, mels, T]: its score, times minus the noise's deviation.

        The U-Net only corrects the exact answer for a Gaussian around the prior.
        """
        decay, noise = marginal(time[:, None, None], self.config.diffusion)
        signal = decay * self.config.diffusion.deviation
        spread = torch.hypot(signal, noise)
        unit = (x - prior) / spread
        correction = self.unet(unit, (prior - MEL_CENTRE) / MEL_SPREAD, lengths, time, speaker)
        return (noise * unit + signal * correction) / spread

    def losses(
        self, batch: Mapping[str, Tensor], wanted: Collection[str], shared: dict[str, Any]
    ) -> dict[str, Tensor]:
        mel, frames, phones = batch["mel"], batch["frame_lengths"], batch["phone_lengths"]
        speaker = self.embed_speaker(batch["reference"], batch["reference_lengths"])
        text = self.encode(batch, speaker)
        means, text_mask = self.prior(text), length_mask(phones, text.shape[1])
        durations = align(means, _HALVES * phones, mel, frames)
        prior = expand(means, durations, mel.shape[2]).mT

        first, second = durations.unflatten(1, (-1, _HALVES)).clamp(min=1).unbind(2)
        log_frames, share = self.duration_predictor(text.detach(), text_mask)
        duration_error = duration_deviance(first + second, log_frames)
        negative_log_likelihood = ((mel - prior).square().mean(1) + math.log(2 * math.pi)) / 2
        losses = {
            "duration": row_mean(
                duration_error + (share - first / (first + second)).square(), text_mask
            ),
            "prior": row_mean(negative_log_likelihood, length_mask(frames, mel.shape[2])),
        }
        if self.frame_prior and self.pitch_predictor:
            inputs = text, speaker, durations.unflatten(1, (-1, _HALVES)).sum(2), batch["pitch"]
            losses["pitch"] = self.pitch_predictor.loss(*inputs)
            prior = self.frame_prior(prior.detach(), *inputs)
            error = (mel - prior).abs().mean(1)
            losses["frame_prior"] = row_mean(error, length_mask(frames, mel.shape[2]))
        if "diffusion" in wanted:
            losses["diffusion"] = self._score_matching(mel, prior, frames, speaker)
        return losses

    def _score_matching(
        self, mel: Tensor, prior: Tensor, frames: Tensor, speaker: Tensor
    ) -> Tensor:
        config = self.config
        size = min(round(config.crop_seconds * config.mel.rate / config.mel.hop), mel.shape[2])
        starts, lengths = random_starts(frames, size), frames.clamp(max=size)
        mel, prior = crop(mel, starts, size), crop(prior, starts, size)
        time = torch.rand(len(mel), device=mel.device).clamp(min=_EARLIEST_TIME)
        decay, deviation = marginal(time[:, None, None], config.diffusion)
        noise = torch.randn_like(mel)
        x = prior + decay * (mel - prior) + deviation * noise
        error = self.predict_noise(x, prior, lengths, time, speaker) - noise
        if config.diffusion.even_weights:
            signal = decay * config.diffusion.deviation
            error = error * torch.hypot(signal, deviation) / signal
        return row_mean(error.square().mean(1), length_mask(lengths, size))

    def speak(
        self,
        phonemes: str,
        tokenised: TokenisedSentence,
        speaker: Tensor,
        prosody: PhoneProsody,
        rng: torch.Generator,
    ) -> tuple[Tensor, np.ndarray]:
        text = self.encode_sentence(tokenised, speaker)
        log_frames, share = self.duration_predictor(text, torch.ones_like(text[..., :1]).mT)
        frames = log_frames.exp().clamp(_HALVES, _LONGEST_PHONE_FRAMES)
        exact = (frames * torch.stack([share, 1 - share], 1)).mT.flatten().clamp(min=1)
        durations = rescale(exact.cpu().numpy(), prosody.rates.repeat(_HALVES))
        counts = torch.from_numpy(durations).to(self.device)[None]
        prior = expand(self.prior(text), counts, total := int(durations.sum())).mT
        whole = durations.reshape(-1, _HALVES).sum(1)
        if self.frame_prior and self.pitch_predictor:
            inputs = text, speaker, torch.from_numpy(whole).to(self.device)[None]
            pitch = self.pitch_predictor.predict(*inputs, total)
            shifted = shift_pitch(pitch[0].cpu().numpy(), *prosody.pitches.repeat(whole, 0).T)
            prior = self.frame_prior(prior, *inputs, pitch.new_tensor(shifted)[None])

        def score(x: Tensor, time: Tensor) -> Tensor:
            deviation = marginal(time, self.config.diffusion)[1]
            return -self.predict_noise(x, prior, counts.sum(1), time, speaker) / deviation

        mel = sample(score, prior, self.config.diffusion, rng)
        return mel[0], whole
