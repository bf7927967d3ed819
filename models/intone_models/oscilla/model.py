"""OscillaTTS's parts, and its path from tokens to a waveform."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from intone_models.alignment.aligner import Aligner
from intone_models.alignment.monotonic import expand
from intone_models.audio.mel import LogMel
from intone_models.discriminators.speech_lm import SpeechLmDiscriminator
from intone_models.discriminators.waveform import PeriodDiscriminator, SpectralDiscriminator
from intone_models.layers.masking import length_mask, padded_length, stack_padded
from intone_models.layers.style_encoder import build_style_encoder
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig, SourceFilterConfig
from intone_models.oscilla.decoder import Decoder
from intone_models.oscilla.features import FEATURES, Frames
from intone_models.oscilla.generator import SourceFilterGenerator
from intone_models.oscilla.jdc import Jdc
from intone_models.oscilla.plbert.encoder import PlBert
from intone_models.oscilla.predictor import ContourPredictor, DurationPredictor
from intone_models.oscilla.source import Rngs
from intone_models.oscilla.style_diffusion import StyleDiffusion
from intone_models.oscilla.text_encoder import TextEncoder
from intone_models.oscilla.text_style import TextStyle
from intone_models.oscilla.upsampling import UpsamplingGenerator
from intone_models.text.symbols import to_tokens

MELS = 80


class Prosody(NamedTuple):
    durations: Tensor  # [B, N], in slots; 0 for padding
    pitch: Tensor  # [B, T], in Hz
    energy: Tensor  # [B, T]


class OscillaTts(nn.Module):
    """Each child is a *part*, which a stage of a recipe trains or freezes by name.

    A part that the configuration leaves out is None.
    """

    def __init__(self, config: OscillaConfig) -> None:
        super().__init__()
        self.config, self.features = config, FEATURES[config.features]
        symbols, text, style = len(config.symbols), config.text_encoder.channels, config.style_dim
        context, size = config.context_channels, config.style_size
        aligner, encoder = config.aligner_channels, config.style_encoder
        generator = config.generator

        self.mel = LogMel(MELS, rate=self.features.mel_rate)
        self.aligner = Aligner(symbols, MELS, aligner, FRAMES_PER_SLOT) if aligner else None
        self.text_encoder = TextEncoder(symbols, config.text_encoder)
        self.style_encoder = build_style_encoder(MELS, style, encoder) if encoder else None
        self.duration_predictor = DurationPredictor(text, style, config.predictor)
        self.contour_predictor = ContourPredictor(
            self.features.pitch_outputs, style, config.predictor
        )
        self.decoder = Decoder(text, generator.channels, style, config.decoder, self.features)
        self.generator = (
            SourceFilterGenerator(self.features.channels, style, generator, config.activations)
            if isinstance(generator, SourceFilterConfig)
            else UpsamplingGenerator(style, generator, config.activations)
        )
        self.bert = PlBert(symbols, config.bert) if config.bert else None
        self.bert_projection = nn.Linear(context, text) if config.bert else None
        self.prosodic_style_encoder = (
            build_style_encoder(MELS, style, encoder) if encoder and config.prosodic_style else None
        )
        self.text_style = TextStyle(context, size, config.text_style) if config.text_style else None
        self.diffusion = (
            StyleDiffusion(context, size, config.diffusion) if config.diffusion else None
        )
        self.pitch_extractor = Jdc(config.pitch_extractor) if config.pitch_extractor else None

        period, spectral, speech_lm = (value for _, value in config.discriminators)
        self.period_discriminator = PeriodDiscriminator(period) if period else None
        self.spectral_discriminator = SpectralDiscriminator(spectral) if spectral else None
        self.speech_lm_discriminator = SpeechLmDiscriminator(speech_lm) if speech_lm else None

    def encode_style(self, mel: Tensor, lengths: Tensor) -> Tensor:
        """mel [B, mels, T] -> [B, style_size]."""
        encoders = (self.style_encoder, self.prosodic_style_encoder)
        return torch.cat([encoder(mel, lengths) for encoder in encoders if encoder], dim=1).float()

    def style_of(self, samples: Tensor) -> Tensor:
        """The style [style_size] of one clip [N]."""
        mel = self.mel(samples[None])
        return self.encode_style(mel, torch.tensor([mel.shape[2]], device=mel.device))[0]

    def acoustic(self, style: Tensor) -> Tensor:
        return style[:, : self.config.style_dim]

    def prosodic(self, style: Tensor) -> Tensor:
        return style[:, -self.config.style_dim :]

    def context(self, tokens: Tensor, lengths: Tensor, text: Tensor) -> Tensor:
        """What prosody and style are predicted from: PL-BERT's states, else the encoded text."""
        return self.bert(tokens, lengths) if self.bert else text

    def encode_phonemes(self, spelt: str) -> tuple[Tensor, Tensor, Tensor]:
        """The encoded text, the context and the length of one sentence in the model's symbols."""
        device = self.mel.window.device
        tokens = torch.tensor([to_tokens(spelt, self.config.symbols)], device=device)
        lengths = torch.tensor([tokens.shape[1]], device=device)
        padded = stack_padded([tokens], padded_length(tokens.shape[1]))
        text = self.text_encoder(padded, lengths)[:, : tokens.shape[1]]
        return text, self.context(tokens, lengths, text), lengths

    def predict_durations(
        self, context: Tensor, lengths: Tensor, style: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The duration predictor's features and logits."""
        projected = self.bert_projection(context) if self.bert_projection else context
        return self.duration_predictor(projected, self.prosodic(style), lengths)

    def predict(self, context: Tensor, lengths: Tensor, style: Tensor) -> Prosody:
        tokens = context.shape[1]
        context = nn.functional.pad(context, (0, 0, 0, padded_length(tokens) - tokens))
        features, logits = (x[:, :tokens] for x in self.predict_durations(context, lengths, style))
        mask = length_mask(lengths, tokens)[:, 0]
        durations = self.features.round(logits.sigmoid().sum(2).clamp(min=1) * mask)
        slots = durations.sum(1)
        longest = int(slots.max())
        aligned = expand(features, durations, padded_length(longest))
        contours = self.contour_predictor(aligned, self.prosodic(style), slots)
        unpadded = (contour[..., : longest * FRAMES_PER_SLOT] for contour in contours)
        return Prosody(durations, *self.features.decode(*unpadded))

    def decode(
        self,
        text: Tensor,
        prosody: Prosody,
        style: Tensor,
        rngs: Rngs = None,
        emphasis: Tensor | None = None,
    ) -> Tensor:
        """The waveform [B, T·hop] of encoded text [B, N, C]."""
        durations, pitch, energy = prosody
        aligned = expand(text, durations, pitch.shape[1] // FRAMES_PER_SLOT).transpose(1, 2)
        return self.decode_aligned(aligned, durations.sum(1), pitch, energy, style, rngs, emphasis)

    def decode_aligned(
        self,
        aligned: Tensor,
        slots: Tensor,
        pitch: Tensor,
        energy: Tensor,
        style: Tensor,
        rngs: Rngs = None,
        emphasis: Tensor | None = None,
    ) -> Tensor:
        """`decode`, from text [B, C, T/2] that is already aligned and has slots [B] in each row."""
        mask = length_mask(slots * FRAMES_PER_SLOT, pitch.shape[1])
        pitch, style = pitch * mask[:, 0], self.acoustic(style)
        frames = Frames(pitch, energy, self.features.encode(pitch, energy) * mask, mask, emphasis)
        features = self.decoder(aligned, frames.contours, style, slots)
        return self.generator(features, frames, style, rngs)
