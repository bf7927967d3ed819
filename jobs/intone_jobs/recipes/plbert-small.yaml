# PL-BERT at a size that learns on two CPU cores.
task: plbert
seed: 0

model:
  bert: {channels: 128, layers: 3, heads: 4, feed_forward: 256}
  word_classes: 4096

data:
  batch_size: 32
  parallel_reads: 1

engine:
  clip_norm: 1.0

every: {log: 50, validation: 500, checkpoint: 500}

stages:
  - name: pretraining
    steps: 2000
    optimisers:
      main:
        parts: [bert, phoneme_head, word_head]
        losses: {masked_phoneme: 1, grapheme: 1}
        lr: 1.0e-3
        weight_decay: 0.01
        warmup_steps: 100
        final_lr_ratio: 0.05
