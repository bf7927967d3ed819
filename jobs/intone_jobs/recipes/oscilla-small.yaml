# OscillaTTS at a size that learns on two CPU cores.
task: oscilla
seed: 0

model:
  style_dim: 32
  text_encoder: {channels: 192, layers: 3, dropout: 0.1}
  style_encoder: {channels: 64}
  predictor: {channels: 128, layers: 2, dropout: 0.1}
  decoder: {channels: 256, blocks: 3}
  generator: {kind: source_filter, channels: 160, dilations: [1, 3, 5]}

data:
  batch_size: 8
  batch_seconds: 36
  # On two cores Ray keeps one idle process, and would start a second anew for every lot.
  parallel_reads: 1

engine:
  zero_stage: 0
  precision: fp32
  accumulation: 1
  clip_norm: 1.0

every: {log: 25, validation: 1000, checkpoint: 250}

stages:
  - name: speech
    steps: 4500
    optimisers:
      main:
        parts:
          - aligner
          - text_encoder
          - style_encoder
          - duration_predictor
          - contour_predictor
          - decoder
          - generator
        losses:
          mel: 5
          alignment: 1
          duration: 0.2
          duration_bce: 4
          pitch: 0.5
          voicing: 0.5
          energy: 0.5
        lr: 2.0e-3
        weight_decay: 0.01
        warmup_steps: 50
        final_lr_ratio: 0.03
