# Grad-TTS at a size that learns one voice on two CPU cores. --init loads a pretrained encoder.
task: grad-tts
seed: 0

model:
  vocoder: griffin-lim
  encoder: {channels: 96, expansion: 2, kernel: 3, dropout: 0.1, merges: 400, word_dropout: 0.5}
  durations: {channels: 64}
  unet: {channels: 32, multiples: [1, 2], blocks: 1, attention: false, patch: 4}
  diffusion: {even_weights: true}
  crop_seconds: 1.1

data:
  batch_size: 12
  batch_seconds: 60
  window_rows: 2048
  parallel_reads: 1

engine:
  clip_norm: 1.0

every: {log: 50, validation: 750, checkpoint: 250}

stages:
  - name: speech
    steps: 1500
    optimisers:
      main:
        parts: [phoneme_stream, word_stream, fusion, speaker_encoder, prior, duration_predictor, unet]
        # even_weights makes the diffusion loss five times as large, which would distort the prior.
        losses: {duration: 1, prior: 1, diffusion: 0.2}
        lr: 2.0e-3
        weight_decay: 0.01
        warmup_steps: 50
        final_lr_ratio: 0.05

sweeps:
  # The paper's tables 1 and 2, on the encoders of a table3 sweep that was named `encoder`.
  table2:
    evaluate: test
    variants:
      "1-3": {init: encoder-1-3}
      "1-2": {init: encoder-1-2}
      "2-3": {init: encoder-2-3}
      "2": {init: encoder-2}
      "3": {init: encoder-3}
      "1-2-3": {init: encoder-1-2-3}
      none: {}
