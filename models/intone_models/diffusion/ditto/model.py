"""DiTTo-TTS's parts, its losses, and its path from a sentence to a spectrogram."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from intone_models.alignment.aligner import Aligner
from intone_models.alignment.time_scaling import rescale, warp
from intone_models.audio.mel import MEL_CENTRE, MEL_SPREAD
from intone_models.diffusion.ditto.autoencoder import SpectrogramDecoder, SpectrogramEncoder
from intone_models.diffusion.ditto.config import DittoConfig
from intone_models.diffusion.ditto.diffusion import guided, levels, sample
from intone_models.diffusion.ditto.transformer import (
    AlignedText,
    Conditioning,
    DiffusionTransformer,
)
from intone_models.diffusion.mel_model import MelModel, PhoneProsody, duration_deviance
from intone_models.discriminators.losses import GAN_LOSSES, gan_losses
from intone_models.discriminators.waveform import spectrogram_stack
from intone_models.layers.masking import crop, length_mask, random_starts, row_mean
from intone_models.layers.time_conv import TimeConv
from intone_models.prosody_encoder.text_input import TokenisedSentence, first_tokens
from intone_models.text.symbols import to_tokens

_USUAL_PHONE_FRAMES, _MAX_PHONE_FRAMES = 6.0, 100


class _LengthPredictor(nn.Sequential):
    """A sentence's length is a sum over its phones, which suits any length."""

    def __init__(self, channels: int) -> None:
        super().__init__(TimeConv(channels, channels, 3), nn.GELU(), nn.Linear(channels, 1))

    def per_phone(self, text: Tensor) -> Tensor:
        """Frames [B, N]."""
        logits = super().forward(text)[..., 0].float()
        return _USUAL_PHONE_FRAMES * nn.functional.softplus(logits + 0.5)

    def forward(self, text: Tensor, lengths: Tensor) -> Tensor:  # type: ignore[override]
        return row_mean(self.per_phone(text), length_mask(lengths, text.shape[1])) * lengths


def mask_spans(lengths: Tensor, size: int, whole: float, least: float) -> Tensor:
    """[B, size, 1]: all of a row with probability `whole`, else a span of `least` of it or more."""
    fraction, draw, offset = torch.rand(3, len(lengths), device=lengths.device)
    count = torch.where(draw < whole, lengths, ((least + (1 - least) * fraction) * lengths).ceil())
    time = torch.arange(size, device=lengths.device) - (offset * (lengths - count)).round()[:, None]
    return ((time >= 0) & (time < count[:, None]))[..., None]


class Ditto(MelModel):
    kind, config_type = "ditto", DittoConfig
    loss_names = ("spectrogram", "alignment", "diffusion", "length", *GAN_LOSSES)
    config: DittoConfig

    def __init__(self, config: DittoConfig) -> None:
        super().__init__(config)
        mels, sizes, text = config.mel.mels, config.autoencoder, config.encoder.channels
        self.spectrogram_encoder = SpectrogramEncoder(mels, sizes)
        self.spectrogram_decoder = SpectrogramDecoder(mels, sizes)
        self.spectrogram_discriminator = spectrogram_stack(sizes.discriminator_channels, 5)
        aligned_text = None
        if channels := config.aligned_channels:
            width = config.transformer.channels
            aligned_text = AlignedText(text, channels, 1 << sizes.halvings, width)
        self.transformer = DiffusionTransformer(
            sizes.latents, text, config.speaker.dimensions, config.transformer, aligned_text
        )
        self.length_predictor = _LengthPredictor(text)
        # It gives the durations of aligned text, or else the word times of the output.
        self.word_aligner = Aligner(len(config.encoder.symbols), mels, config.aligner_channels, 1)

    def losses(
        self, batch: Mapping[str, Tensor], wanted: Collection[str], shared: dict[str, Any]
    ) -> dict[str, Tensor]:
        mel, frames, sizes = batch["mel"], batch["frame_lengths"], self.config.autoencoder
        frame_mask, phones = length_mask(frames, mel.shape[2]), batch["phone_lengths"]

        @functools.cache
        def decoded() -> Tensor:
            latents, lengths = self.spectrogram_encoder(mel, frames)
            latents = latents + sizes.noise * torch.randn_like(latents)
            return self.spectrogram_decoder(latents, lengths)[..., : mel.shape[2]]

        def clips() -> tuple[Tensor, Tensor]:
            starts = random_starts(frames, size := min(sizes.judged_frames, mel.shape[2]))
            real, fake = (
                crop((x - MEL_CENTRE) * frame_mask, starts, size) for x in (mel, decoded())
            )
            return real[:, None] / MEL_SPREAD, fake[:, None] / MEL_SPREAD

        @functools.cache
        def encoded_text() -> tuple[Tensor, Tensor]:
            speaker = self.embed_speaker(batch["reference"], batch["reference_lengths"])
            return self.encode(batch, speaker), speaker

        @functools.cache
        def durations() -> Tensor | None:
            return self._phone_durations(batch) if self.config.aligned_channels else None

        def length() -> Tensor:
            text = encoded_text()[0].detach()
            if (aligned := durations()) is None:
                return (self.length_predictor(text, phones) / frames).log().abs()
            predicted = self.length_predictor.per_phone(text).clamp(min=0.1).log()
            errors = duration_deviance(aligned.clamp(min=1), predicted)
            return row_mean(errors, length_mask(phones, text.shape[1]))

        formulas: dict[str, Callable[[], Tensor]] = {
            "spectrogram": lambda: row_mean((decoded() - mel).abs().mean(1), frame_mask),
            "alignment": lambda: self.word_aligner.loss(
                batch["tokens"], batch["token_lengths"], mel, frames
            ),
            "diffusion": lambda: self._denoising(mel, frames, *encoded_text(), phones, durations()),
            "length": length,
            **gan_losses(
                lambda spectrogram: [self.spectrogram_discriminator(spectrogram)], clips, shared
            ),
        }
        return {name: formulas[name]() for name in self.loss_names if name in wanted}

    @torch.no_grad()
    def _phone_durations(self, batch: Mapping[str, Tensor]) -> Tensor:
        inputs = (batch[name] for name in ("tokens", "token_lengths", "mel", "frame_lengths"))
        by_token = self.word_aligner.durations(*inputs)
        zeros = by_token.new_zeros(batch["symbols"].shape[:2])
        return zeros.scatter_add(1, batch["token_phones"], by_token)

    def _denoising(
        self,
        mel: Tensor,
        frames: Tensor,
        text: Tensor,
        speaker: Tensor,
        phones: Tensor,
        durations: Tensor | None,
    ) -> Tensor:
        config = self.config
        with torch.no_grad():
            encoded = self.spectrogram_encoder(mel, frames)
        latents, lengths, text, phones, speaker = (
            x.repeat_interleave(config.draws, 0) for x in (*encoded, text, phones, speaker)
        )
        time, draw = torch.rand(2, len(latents), device=mel.device)
        (signal, sigma), noise = levels(time[:, None, None]), torch.randn_like(latents)
        masked = mask_spans(lengths, latents.shape[1], config.masked_whole, config.least_span)
        durations = None if durations is None else durations.repeat_interleave(config.draws, 0)
        conditioning = Conditioning(text, phones, speaker, draw < config.text_dropout, durations)
        velocity = self.transformer(
            signal * latents + sigma * noise, latents, masked, lengths, time, conditioning
        )
        error = (velocity - (signal * noise - sigma * latents)).square().mean(2)
        return row_mean(error, masked.mT).view(-1, config.draws).mean(1)

    def speak(
        self,
        phonemes: str,
        tokenised: TokenisedSentence,
        speaker: Tensor,
        prosody: PhoneProsody,
        rng: torch.Generator,
    ) -> tuple[Tensor, np.ndarray]:
        text = self.encode_sentence(tokenised, speaker)
        if not self.config.aligned_channels:
            return self._speak_and_align(phonemes, tokenised, text, speaker, prosody.rates, rng)
        exact = self.length_predictor.per_phone(text)[0].clamp(1, _MAX_PHONE_FRAMES)
        durations = rescale(exact.cpu().numpy(), prosody.rates)
        aligned = torch.from_numpy(durations).to(self.device)[None]
        return self._generate(text, speaker, int(durations.sum()), aligned, rng)[0], durations

    def _speak_and_align(
        self,
        phonemes: str,
        tokenised: TokenisedSentence,
        text: Tensor,
        speaker: Tensor,
        rates: np.ndarray,
        rng: torch.Generator,
    ) -> tuple[Tensor, np.ndarray]:
        """It speaks at its own pace, and the spectrogram is then stretched to the rates."""
        symbols = self.config.encoder.symbols
        tokens = torch.tensor([to_tokens(phonemes, symbols)], device=self.device)
        phones = tokens.new_tensor([text.shape[1]])
        length = self.length_predictor(text, phones).clamp(max=_MAX_PHONE_FRAMES * text.shape[1])
        frames = length.round().long().clamp(min=tokens.shape[1])
        mel = self._generate(text, speaker, int(frames), None, rng)
        by_token = self.word_aligner.durations(
            tokens, tokens.new_tensor([tokens.shape[1]]), mel, frames
        )
        old = np.add.reduceat(by_token[0].cpu().numpy(), first_tokens(tokenised, tokens.shape[1]))
        if ((new := rescale(old, rates)) == old).all():
            return mel[0], old
        bands = [warp(band, old, new) for band in mel[0].cpu().numpy()]
        return mel.new_tensor(np.stack(bands)), new

    def _generate(
        self,
        text: Tensor,
        speaker: Tensor,
        frames: int,
        durations: Tensor | None,
        rng: torch.Generator,
    ) -> Tensor:
        """A mel [1, mels, frames]. Each step runs with the text and without it, as one batch."""
        config = self.config
        shape = (1, -(-frames // (1 << config.autoencoder.halvings)), config.autoencoder.latents)
        lengths = torch.full((2,), shape[1], device=self.device)
        conditioning = Conditioning(
            text.expand(2, -1, -1),
            torch.full_like(lengths, text.shape[1]),
            speaker.expand(2, -1),
            torch.tensor([False, True], device=self.device),
            None if durations is None else durations.expand(2, -1),
        )
        masked = torch.ones(2, shape[1], 1, dtype=torch.bool, device=self.device)

        def velocity(x: Tensor, time: Tensor) -> Tensor:
            x = x.expand(2, -1, -1)
            predicted = self.transformer(x, x, masked, lengths, time.expand(2), conditioning)
            return guided(predicted[:1], predicted[1:], config.guidance)

        noise = torch.randn(shape, generator=rng, device=self.device)
        # Guidance overshoots the scale that every real latent has.
        latents = nn.functional.rms_norm(sample(velocity, noise, config.steps), shape[2:])
        return self.spectrogram_decoder(latents, lengths[:1])[..., :frames]
