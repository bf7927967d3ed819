# The paper's stages, steps and rate. It gives no sizes, so the transformer is DiTTo's Base.
# Its XL is {channels: 1152, heads: 16, layers: 28}.
# Give a pretrained encoder with --init, and a BigVGAN with a second --init.
task: ditto
seed: 0

model:
  vocoder: griffin-lim
  encoder: {channels: 192, heads: 2, blocks: 4, expansion: 4, kernel: 5, merges: 8000}
  speaker: {dimensions: 256, channels: 256}
  autoencoder: {channels: 512, latents: 32, halvings: 3, blocks: 3}
  transformer: {channels: 768, heads: 12, layers: 12}
  steps: 25

data:
  batch_size: 64
  batch_seconds: 640

engine:
  zero_stage: 1
  clip_norm: 1.0

every: {log: 100, validation: 5000, checkpoint: 5000}

stages:
  - name: autoencoder
    steps: 150000
    unless_inherited: true
    optimisers:
      main:
        parts: [spectrogram_encoder, spectrogram_decoder, word_aligner]
        losses: {spectrogram: 1, alignment: 1}
        lr: 1.0e-4
        lr_ratios: {word_aligner: 30}
        warmup_steps: 1000
        final_lr_ratio: 0.1
  # The latents are fixed from here on. Only the decoder trains, to sharpen its output.
  - name: refinement
    steps: 40000
    unless_inherited: true
    optimisers:
      main:
        parts: [spectrogram_decoder]
        losses: {spectrogram: 10, adversarial: 0.2, feature_matching: 0.5}
        lr: 1.0e-4
        betas: [0.8, 0.99]
      discriminator:
        parts: [spectrogram_discriminator]
        losses: {discriminator: 1}
        lr: 1.0e-4
        betas: [0.8, 0.99]
  - name: low
    steps: 130000
    quality: [0, 0.34]
    # The encoder is frozen only if --init loads it. Otherwise it trains from the start.
    frozen_if_inherited: [phoneme_stream, word_stream, fusion, speaker_encoder]
    optimisers:
      main: &denoising
        parts: [phoneme_stream, word_stream, fusion, speaker_encoder, transformer, length_predictor]
        losses: {diffusion: 1, length: 1}
        lr: 1.0e-4
        weight_decay: 0.01
        warmup_steps: 1000
  - name: medium
    steps: 200000
    quality: [0.33, 0.67]
    frozen_if_inherited: [phoneme_stream, word_stream, fusion, speaker_encoder]
    optimisers:
      main: {<<: *denoising}
  - name: joint
    steps: 250000
    quality: [0.33, 0.67]
    optimisers:
      main: {<<: *denoising}
  - name: high
    steps: 20000
    quality: [0.66, 1]
    optimisers:
      main: {<<: *denoising}
