# BigVGAN's own generator, with its AMP blocks, at a size that steps on two CPU cores. It needs far
# more steps than these to learn pitch; bigvgan-small makes a usable vocoder.
task: bigvgan
seed: 0

model:
  activation: oscilla
  generator:
    channels: 128
    rates: [8, 8, 4]
    kernels: [16, 16, 8]
    block_kernels: [7]
    dilations: [[1, 3]]
    paired: false
  discriminators:
    period: {periods: [2, 3, 5], channels: [8, 16, 32]}
    spectral:
      channels: 8
      resolutions: [{fft: 1024, window: 1024, hop: 256, mels: 128}]
  crop_frames: 24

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
    steps: 2000
    unless_inherited: true
    optimisers:
      main: {parts: [generator], losses: {mel: 90}, lr: 2.0e-3, betas: [0.8, 0.99], warmup_steps: 50, final_lr_ratio: 0.3}
  - name: adversarial
    steps: 1000
    optimisers:
      main:
        parts: [generator]
        losses: {mel: 90, adversarial: 1, feature_matching: 2}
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
