# A small OscillaTTS that learns from a large voice, on the shards of `intone synthesise --shards`.
task: oscilla
seed: 0

model:
  features: continuous
  activation: oscilla
  style_dim: 32
  prosodic_style: true
  shortest_seconds: 1.5
  question_semitones: 5
  text_encoder: {channels: 192, layers: 3, dropout: 0.1}
  style_encoder: {channels: 64}
  text_style: {channels: 64}
  diffusion: {layers: 1, heads: 2, head_channels: 32, expansion: 1}
  predictor: {channels: 128, layers: 2, dropout: 0.1}
  decoder: {channels: 256, blocks: 3}
  generator:
    kind: source_filter
    channels: 160
    dilations: [1, 3, 5]
    formant_emphasis: 0.25
    aperiodic_decibels: -4
    pulses_below_hertz: 1500
  discriminators:
    spectral:
      channels: 24
      resolutions: [{fft: 1024, window: 1024, hop: 300, mels: 128}]
  objective: {judged_seconds: 0.8, durations: teacher}

data:
  batch_size: 12
  batch_seconds: 40
  parallel_reads: 1

engine:
  zero_stage: 0
  precision: fp32
  clip_norm: 1.0

every: {log: 50, validation: 1000, checkpoint: 500}

stages:
  - name: speech
    steps: 8000
    optimisers:
      main:
        kind: muon
        parts:
          - text_encoder
          - style_encoder
          - prosodic_style_encoder
          - duration_predictor
          - contour_predictor
          - decoder
          - generator
        losses: {mel: 5, flatness: 0.3, duration: 0.2, duration_bce: 4, pitch: 0.5, energy: 0.5}
        lr: 3.0e-3
        weight_decay: 0.1
        warmup_steps: 30
        final_lr_ratio: 0.05

  # The predictors are frozen, so that the decoder learns to mend the energy that they give.
  - name: adversarial
    steps: 3500
    optimisers:
      main:
        kind: muon
        parts: [decoder, generator]
        losses: {predicted_energy_mel: 5, flatness: 0.1, adversarial: 1.2, feature_matching: 2}
        lr: 1.0e-3
        weight_decay: 0.05
        warmup_steps: 30
        final_lr_ratio: 0.02
      discriminator:
        parts: [spectral_discriminator]
        losses: {discriminator: 1}
        lr: 1.0e-3
        betas: [0.8, 0.99]
        final_lr_ratio: 0.2

  - name: style
    steps: 300
    optimisers:
      main:
        parts: [text_style, diffusion]
        losses: {text_style: 0.2, diffusion: 0.05}
        lr: 2.0e-3
        warmup_steps: 20
        final_lr_ratio: 0.05

  # Only later fine-tuning on recordings needs the aligner. `model.aligner_channels: null` drops it.
  - name: alignment
    steps: 600
    unless_inherited: true
    optimisers:
      main: {parts: [aligner], losses: {alignment: 1}, lr: 2.0e-3, warmup_steps: 50}
