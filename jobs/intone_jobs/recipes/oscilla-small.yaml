# OscillaTTS at a size that learns on two CPU cores.
task: oscilla
seed: 0

model:
  features: continuous
  activation: oscilla
  style_dim: 32
  prosodic_style: true
  shortest_seconds: 1.5
  text_encoder: {channels: 192, layers: 3, dropout: 0.1}
  style_encoder: {channels: 64}
  text_style: {channels: 64}
  diffusion: {layers: 1, heads: 2, head_channels: 32, expansion: 1}
  predictor: {channels: 128, layers: 2, dropout: 0.1}
  decoder: {channels: 256, blocks: 3}
  generator: {kind: source_filter, channels: 160, dilations: [1, 3, 5], formant_emphasis: 0.3}
  discriminators:
    spectral:
      channels: 24
      resolutions: [{fft: 1024, window: 1024, hop: 300, mels: 128}]
  objective: {judged_seconds: 0.8}

data:
  batch_size: 8
  batch_seconds: 36
  # On two cores Ray keeps one idle process, and would start a second anew for every prefetch group.
  parallel_reads: 1

engine:
  zero_stage: 0
  precision: fp32
  accumulation: 1
  clip_norm: 1.0

every: {log: 25, validation: 500, checkpoint: 250}

stages:
  - name: speech
    steps: 1800
    optimisers:
      main:
        parts:
          - aligner
          - text_encoder
          # Only if --init loads a PL-BERT, which stays frozen.
          - bert_projection
          - style_encoder
          - prosodic_style_encoder
          - duration_predictor
          - contour_predictor
          - decoder
          - generator
        losses:
          mel: 5
          flatness: 1
          alignment: 1
          duration: 0.2
          duration_bce: 4
          pitch: 0.5
          voicing: 0.5
          energy: 0.5
        lr: 2.0e-3
        weight_decay: 0.01
        warmup_steps: 50
        final_lr_ratio: 0.2

  # The style encoders are frozen, so that text_style and diffusion have a fixed target.
  - name: adversarial
    steps: 1000
    optimisers:
      main:
        parts:
          - text_encoder
          - duration_predictor
          - contour_predictor
          - decoder
          - generator
          - text_style
          - diffusion
        losses:
          mel: 5
          flatness: 1
          adversarial: 0.3
          feature_matching: 0.5
          duration: 0.2
          duration_bce: 4
          pitch: 0.5
          voicing: 0.5
          energy: 0.5
          text_style: 0.2
          diffusion: 0.05
        lr: 5.0e-4
        lr_ratios: {text_style: 2, diffusion: 2}
        betas: [0.8, 0.99]
        weight_decay: 0.01
        warmup_steps: 30
        final_lr_ratio: 0.05
      discriminator:
        parts: [spectral_discriminator]
        losses: {discriminator: 1}
        lr: 1.0e-3
        betas: [0.8, 0.99]
        final_lr_ratio: 0.2
