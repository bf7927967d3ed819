# PL-BERT at the size that OscillaTTS uses. Its authors trained it on English Wikipedia.
task: plbert
seed: 0

model:
  bert: {channels: 768, layers: 12, heads: 12, feed_forward: 2048}
  word_classes: 65536

data:
  batch_size: 192
  window_rows: 16384

engine:
  zero_stage: 1
  precision: bf16
  accumulation: 4
  clip_norm: 1.0

every: {log: 100, validation: 20000, checkpoint: 5000}

stages:
  - name: pretraining
    steps: 1000000
    optimisers:
      main:
        parts: [bert, phoneme_head, word_head]
        losses: {masked_phoneme: 1, grapheme: 1}
        lr: 1.0e-4
        weight_decay: 0.01
        warmup_steps: 2000
