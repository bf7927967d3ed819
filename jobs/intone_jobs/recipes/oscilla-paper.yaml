# OscillaTTS with the paper's sizes, losses and optimiser. The steps are its 200 and 120 epochs of
# LJSpeech's 10,480 training sentences. The paper starts from a pretrained PL-BERT: give --init.
task: oscilla
seed: 0

model:
  features: styletts2
  activation: oscilla
  style_dim: 128
  prosodic_style: true
  default_style: text
  aligner_channels: 256
  text_encoder: {channels: 512, layers: 3, dropout: 0.2}
  bert: {channels: 768, layers: 12, heads: 12, feed_forward: 2048}
  style_encoder: {kind: residual, channels: 64, max_channels: 512}
  text_style: {channels: 512}
  diffusion: {layers: 3, heads: 8, head_channels: 64, expansion: 2, steps: 5}
  # Set to {} for JDC, which --init loads or the first stage trains.
  pitch_extractor: null
  predictor: {channels: 512, layers: 3, dropout: 0.2, max_duration: 50}
  decoder: {channels: 1024, blocks: 4}
  generator:
    kind: istftnet
    channels: 512
    rates: [10, 6]
    kernels: [20, 12]
    block_kernels: [3, 7, 11]
    dilations: [1, 3, 5]
    fft: 20
  discriminators:
    period: {periods: [2, 3, 5, 7, 11]}
    spectral: {channels: 32}
    speech_lm: {model: microsoft/wavlm-base-plus}
  objective: {mel: relative, crop_seconds: 2.5, judged_seconds: 2.5}

data:
  batch_size: 8

engine:
  zero_stage: 2
  precision: fp32

every: {log: 50, validation: 2500, checkpoint: 2500}

stages:
  - name: pitch
    steps: 20000
    unless_inherited: true
    optimisers:
      main: {parts: [pitch_extractor], losses: {jdc: 1}, lr: 3.0e-4, warmup_steps: 200}

  # The paper's stage 1 has the mel loss alone for its first quarter.
  - name: reconstruction
    steps: 65500
    optimisers:
      main:
        parts: &acoustic [aligner, text_encoder, style_encoder, decoder, generator]
        losses: {mel: 5, alignment: 1}
        lr_ratios: {aligner: 10}
        <<: &adamw {lr: 1.0e-4, betas: [0.0, 0.99], weight_decay: 1.0e-4}

  - name: acoustic
    steps: 196500
    optimisers:
      main:
        parts: *acoustic
        losses:
          mel: 5
          alignment: 1
          adversarial: 1
          feature_matching: 2
          relativistic: 1
          # This loss is the mean over the speech LM's 13 layers, and StyleTTS2's is their sum.
          speech_lm_features: &layers 13
        <<: *adamw
      discriminator:
        parts: [period_discriminator, spectral_discriminator]
        losses: {discriminator: 1, relativistic_discriminator: 1}
        <<: *adamw

  # The paper's stage 2.
  - name: joint
    steps: 157200
    optimisers:
      main:
        parts:
          - aligner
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
          joint_mel: 5
          alignment: 1
          duration: 1
          duration_bce: 20
          pitch: 0.1
          energy: 1
          text_style: 1
          diffusion: 1
          sampled_style: 1
          adversarial: 1
          feature_matching: 2
          relativistic: 1
          speech_lm_features: *layers
          speech_lm_adversarial: 1
        # Trained parts get lower rates, since the new predictors' output is poor at first.
        lr_ratios:
          {aligner: 0.1, text_encoder: 0.1, style_encoder: 0.1, decoder: 0.1, generator: 0.1, bert: 0.1}
        <<: *adamw
      discriminator:
        parts: [period_discriminator, spectral_discriminator, speech_lm_discriminator]
        losses: {discriminator: 1, relativistic_discriminator: 1, speech_lm_discriminator: 1}
        <<: *adamw
