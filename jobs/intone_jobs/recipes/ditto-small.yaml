# DiTTo-TTS at a size that learns one voice from an hour of speech, on two CPU cores. So little data
# cannot be divided in three, and so the ranges of quality overlap.
task: ditto
seed: 0

model:
  vocoder: source-filter
  source_filter: {formant_emphasis: 0.3}
  encoder: {channels: 96, expansion: 2, kernel: 3, dropout: 0.1, merges: 400, word_dropout: 0.5}
  autoencoder: {channels: 128, latents: 48, blocks: 1, discriminator_channels: 8, judged_frames: 64}
  transformer: {channels: 128, heads: 4, layers: 4, expansion: 2}
  aligned_channels: 32
  masked_whole: 0.8
  draws: 2
  guidance: 2.0

data:
  batch_size: 10
  batch_seconds: 60
  window_rows: 2048
  parallel_reads: 1

engine:
  clip_norm: 1.0

every: {log: 50, validation: 1000, checkpoint: 500}

stages:
  - name: autoencoder
    steps: 1000
    unless_inherited: true
    optimisers:
      main:
        kind: muon
        kind_with_zero: adamw
        parts: [spectrogram_encoder, spectrogram_decoder, word_aligner]
        losses: {spectrogram: 1, alignment: 1}
        lr: 3.0e-3
        lr_ratios: {word_aligner: 3}
        warmup_steps: 20
        final_lr_ratio: 0.1
  # The latents are fixed from here on. Only the decoder trains, to sharpen its output.
  - name: refinement
    steps: 50
    unless_inherited: true
    optimisers:
      main:
        parts: [spectrogram_decoder]
        losses: {spectrogram: 10, adversarial: 0.2, feature_matching: 0.5}
        lr: 2.0e-4
        betas: [0.8, 0.99]
      discriminator:
        parts: [spectrogram_discriminator]
        losses: {discriminator: 1}
        lr: 2.0e-4
        betas: [0.8, 0.99]
  - name: low
    steps: 100
    quality: [0, 0.7]
    # The encoder is frozen only if --init loads it. Otherwise it trains from the start.
    frozen_if_inherited: [phoneme_stream, word_stream, fusion, speaker_encoder]
    optimisers:
      main: &denoising
        kind: muon
        kind_with_zero: adamw
        parts: [phoneme_stream, word_stream, fusion, speaker_encoder, transformer, length_predictor]
        losses: {diffusion: 1, length: 1}
        lr: 3.0e-3
        weight_decay: 0.1
        warmup_steps: 20
  - name: medium
    steps: 100
    quality: [0.15, 0.85]
    frozen_if_inherited: [phoneme_stream, word_stream, fusion, speaker_encoder]
    optimisers:
      main: {<<: *denoising}
  - name: joint
    steps: 1200
    quality: [0, 1]
    needs: [vocoder]
    optimisers:
      main: {<<: *denoising, final_lr_ratio: 0.1}
  - name: high
    steps: 50
    quality: [0.3, 1]
    optimisers:
      main: {<<: *denoising, lr: 1.0e-4, final_lr_ratio: 0.1}
  # It is skipped if --init brings a vocoder.
  - name: vocoder
    steps: 1500
    batch_size: 8
    optimisers:
      main:
        kind: muon
        kind_with_zero: adamw
        parts: [vocoder]
        losses: {vocoder_mel: 5, vocoder_flatness: 0.3, vocoder_pitch: 1}
        lr: 3.0e-3
        weight_decay: 0.05
        warmup_steps: 30
        final_lr_ratio: 0.05
