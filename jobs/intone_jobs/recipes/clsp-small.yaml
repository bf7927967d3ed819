# Small encoders with nothing pretrained, for about a thousand clips on two cores.
# With more clips, raise the steps, the schedule's steps and the batch.
task: clsp
seed: 0

model:
  speech: {dropout: 0.2}
  dimensions: 128
  weight: 0.8
  schedule: {first: 1.0, last: 0.8, steps: 1200}

data:
  batch_size: 48
  batch_seconds: 200
  window_rows: 4096
  parallel_reads: 1

every: {log: 20, validation: 200, checkpoint: 200}

stages:
  - name: fine
    steps: 200
    optimisers:
      main: &optimiser
        kind: scaled_adam
        parts: [speech_encoder, text_encoder, speech_head, text_head, temperature]
        losses: {info_nce: 1}
        lr: 0.02
        warmup_steps: 40
        eden: {steps: 2000, epochs: 100, warmup_from: 0.2}
  - name: granular
    steps: 1200
    optimisers:
      main:
        <<: *optimiser
        losses: {multi_positive: 1}
        lr: 0.025
        final_lr_ratio: 0.05
