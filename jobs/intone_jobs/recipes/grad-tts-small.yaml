# Grad-TTS at a size that learns one voice on two CPU cores. --init loads a pretrained encoder.
task: grad-tts
seed: 0

model:
  vocoder: source-filter
  source_filter: {formant_emphasis: 0.3}
  encoder: {channels: 96, expansion: 2, kernel: 3, dropout: 0.1, merges: 400, word_dropout: 0.5}
  durations: {channels: 64}
  frame_prior: {channels: 128}
  unet: {channels: 32, multiples: [1, 2], blocks: 1, attention: false, patch: 4}
  diffusion: {even_weights: true, deviation: 0.5}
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
  # The U-Net would take most of each step, and could only learn to correct a prior that still moves.
  - name: speech
    steps: 1200
    optimisers:
      main:
        kind: muon
        kind_with_zero: adamw
        parts:
          - phoneme_stream
          - word_stream
          - fusion
          - speaker_encoder
          - prior
          - duration_predictor
          - pitch_predictor
          - frame_prior
        losses: {duration: 1, prior: 1, pitch: 0.2, frame_prior: 2}
        lr: 3.0e-3
        weight_decay: 0.1
        warmup_steps: 50
        final_lr_ratio: 0.05
  - name: diffusion
    steps: 800
    optimisers:
      main:
        kind: muon
        kind_with_zero: adamw
        parts: [unet]
        losses: {diffusion: 1}
        lr: 5.0e-3
        weight_decay: 0.01
        warmup_steps: 20
        final_lr_ratio: 0.05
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
  # The rows that carry the paper's claims, on the encoders of its own `claims` sweep.
  claims:
    evaluate: test
    seeds: 3
    metrics: [wer, cer, mos, speaker_similarity, mcd, f0_rmse]
    variants:
      none: {}
      "1-2": {init: "encoder-1-2{seed}"}
      "1-2-3": {init: "encoder-1-2-3{seed}"}
      "2": {init: "encoder-2{seed}"}
      "3": {init: "encoder-3{seed}"}
    comparisons:
      - ["1-2", none]
      - ["1-2", "1-2-3"]
      - ["1-2", "2"]
      - ["1-2", "3"]
