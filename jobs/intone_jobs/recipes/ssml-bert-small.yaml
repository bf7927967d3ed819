# The break baseline at a size that learns on two CPU cores.
task: ssml-bert
seed: 0

model:
  base: sentence-transformers/all-MiniLM-L6-v2
  threshold: 0.25

data:
  batch_size: 2
  parallel_reads: 1

engine:
  clip_norm: 10

every: {log: 10, validation: 140, checkpoint: 140}

stages:
  - name: breaks
    steps: 140
    optimisers:
      main:
        parts: [encoder, head]
        losses: {breaks: 1}
        lr: 1.0e-4
        lr_ratios: {head: 10}
        warmup_steps: 10
        final_lr_ratio: 0.02
