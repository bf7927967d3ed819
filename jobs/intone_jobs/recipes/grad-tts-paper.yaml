# Grad-TTS at its own paper's size, with the steps, rate and batch of the encoder's paper.
# Give a pretrained encoder with --init, and with a second --init a BigVGAN to replace Griffin-Lim.
task: grad-tts
seed: 0

model:
  vocoder: griffin-lim
  encoder: {channels: 192, heads: 2, blocks: 4, expansion: 4, kernel: 5, merges: 8000}
  speaker: {dimensions: 256, channels: 256}
  durations: {channels: 256}
  unet: {channels: 64, multiples: [1, 2, 4]}
  diffusion: {betas: [0.05, 20], steps: 10, temperature: 1.5}
  crop_seconds: 2.0

data:
  batch_size: 16

engine:
  zero_stage: 1
  clip_norm: 1.0

every: {log: 100, validation: 5000, checkpoint: 5000}

stages:
  - name: speech
    steps: 100000
    optimisers:
      main:
        parts: [phoneme_stream, word_stream, fusion, speaker_encoder, prior, duration_predictor, unet]
        losses: {duration: 1, prior: 1, diffusion: 1}
        lr: 1.0e-4
        betas: [0.9, 0.999]

sweeps:
  # The paper's tables 1 and 2, on the encoders of a table3 sweep that was named `encoder`.
  table2:
    evaluate: test
    variants:
      "1-3": {init: "encoder-1-3{seed}"}
      "1-2": {init: "encoder-1-2{seed}"}
      "2-3": {init: "encoder-2-3{seed}"}
      "2": {init: "encoder-2{seed}"}
      "3": {init: "encoder-3{seed}"}
      "1-2-3": {init: "encoder-1-2-3{seed}"}
      none: {}
