# A vocoder that trains in minutes on two CPU cores. It takes the spectrogram of the other recipes.
# Its generator is a source-filter model, unless --init brings one of BigVGAN's own.
task: bigvgan
seed: 0

model:
  source_filter: {formant_emphasis: 0.3, periodic: true}
  activation: oscilla
  handover: {steps: 500}
  discriminators:
    period: {periods: [2, 3, 5], channels: [8, 16, 32]}
    spectral:
      channels: 8
      resolutions: [{fft: 1024, window: 1024, hop: 256, mels: 128}]
  crop_frames: 64

data:
  batch_size: 8
  window_rows: 2048
  parallel_reads: 1

engine:
  clip_norm: 100.0

every: {log: 50, validation: 1000, checkpoint: 500}

stages:
  # Without discriminators a step costs half as much, and early steps need only learn the spectrum.
  - name: spectrum
    steps: 3000
    unless_inherited: true
    optimisers:
      main:
        kind: muon
        kind_with_zero: adamw
        parts: [generator]
        losses: {mel: 5, flatness: 0.3, pitch: 1}
        lr: 3.0e-3
        weight_decay: 0.05
        warmup_steps: 30
        final_lr_ratio: 0.05
  - name: adversarial
    steps: 500
    optimisers:
      main:
        parts: [generator]
        losses: {mel: 90, flatness: 5, pitch: 20, adversarial: 1, feature_matching: 2}
        lr: 5.0e-4
        betas: [0.8, 0.99]
        warmup_steps: 20
        final_lr_ratio: 0.1
      discriminator:
        parts: [period_discriminator, spectral_discriminator]
        losses: {discriminator: 1}
        lr: 5.0e-4
        betas: [0.8, 0.99]
        final_lr_ratio: 0.1
