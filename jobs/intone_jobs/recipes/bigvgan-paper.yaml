# The 112M BigVGAN, for as many steps as the encoder's paper fine-tunes it.
# Give its pretrained weights with --init.
task: bigvgan
seed: 0

model:
  activation: snake_beta
  generator: {channels: 1536, rates: [4, 4, 2, 2, 2, 2], kernels: [8, 8, 4, 4, 4, 4]}
  discriminators: {period: {}, spectral: {}}
  crop_frames: 32

data:
  batch_size: 32

engine:
  zero_stage: 1
  clip_norm: 1000.0

every: {log: 100, validation: 5000, checkpoint: 5000}

stages:
  - name: adversarial
    steps: 220000
    optimisers:
      main:
        parts: [generator]
        # Our mel loss is half of BigVGAN's own, whose weight is 45.
        losses: {mel: 90, adversarial: 1, feature_matching: 2}
        lr: 1.0e-4
        betas: [0.8, 0.99]
        weight_decay: 0.01
      discriminator:
        parts: [period_discriminator, spectral_discriminator]
        losses: {discriminator: 1}
        lr: 1.0e-4
        betas: [0.8, 0.99]
        weight_decay: 0.01
