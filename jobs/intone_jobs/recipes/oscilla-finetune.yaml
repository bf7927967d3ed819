# Fine-tune an imported Kokoro or StyleTTS2. It needs --init, which gives the rest of the model.
task: oscilla
seed: 0

model:
  aligner_channels: 64
  style_encoder: {kind: residual, channels: 64}
  discriminators:
    period: {}
    spectral: {}
  objective: {mel: relative, crop_seconds: 2.0, judged_seconds: 2.0}

data:
  batch_size: 8

engine:
  zero_stage: 2
  precision: fp32

every: {log: 25, validation: 1000, checkpoint: 1000}

stages:
  # Imported models have no aligner of ours, and wrong durations would damage the decoder.
  - name: alignment
    steps: 600
    unless_inherited: true
    optimisers:
      main: {parts: [aligner], losses: {alignment: 1}, lr: 2.0e-3, warmup_steps: 50}

  - name: voice
    steps: 10000
    optimisers:
      main:
        parts:
          - text_encoder
          - style_encoder
          - decoder
          - generator
          - bert
          - bert_projection
          - prosodic_style_encoder
          - duration_predictor
          - contour_predictor
          - text_style
          - diffusion
        losses:
          mel: 5
          duration: 1
          duration_bce: 20
          pitch: 0.1
          voicing: 1
          energy: 1
          text_style: 1
          diffusion: 1
          adversarial: 1
          feature_matching: 2
        lr_ratios: {bert: 0.1, text_encoder: 0.3, decoder: 0.3, generator: 0.3}
        warmup_steps: 200
        <<: &adamw {lr: 1.0e-4, betas: [0.0, 0.99], weight_decay: 1.0e-4}
      discriminator:
        parts: [period_discriminator, spectral_discriminator]
        losses: {discriminator: 1}
        <<: *adamw
