# The prosody baseline on a small encoder, for a few hours of speech. Compare with `--sweep model.window=1,2,3,4`.
task: ssml-bilstm
seed: 0

model:
  labels: auto
  base: sentence-transformers/all-MiniLM-L6-v2
  window: 2

data:
  batch_size: 8
  parallel_reads: 1

every: {log: 10, validation: 100, checkpoint: 500}

stages:
  - name: prosody
    steps: 60
    optimisers:
      main:
        parts: [norm, lstm, head]
        losses: {prosody: 1}
        lr: 1.0e-3
        final_lr_ratio: 0.05
