# Small encoders with nothing pretrained, for about a thousand clips on two cores.
task: clsp
seed: 0

model:
  speech: {members: 3}
  dimensions: 128
  schedule: {first: 0.95, last: 0.5, steps: 2000}

data:
  batch_size: 72
  batch_seconds: 200
  window_rows: 4096
  parallel_reads: 1

every: {log: 20, validation: 200, checkpoint: 200}

stages:
  - name: fine
    steps: 300
    optimisers:
      main: &optimiser
        kind: scaled_adam
        parts: [speech_encoder, text_encoder, speech_head, text_head, temperature]
        losses: {info_nce: 1}
        lr: 0.03
        warmup_steps: 40
        eden: {steps: 2000, epochs: 100, warmup_from: 0.2}
  - name: granular
    steps: 1900
    optimisers:
      main:
        <<: *optimiser
        losses: {multi_positive: 1}
        lr: 0.02
        final_lr_ratio: 0.05
