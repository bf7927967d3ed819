# The paper's break baseline. Add `--sweep model.bootstrap=1,2,3,4,5,6,7,8,9,10` for its spread.
task: ssml-bert
seed: 0

model:
  base: google-bert/bert-base-multilingual-uncased

data:
  batch_size: 64

engine:
  clip_norm: 10

every: {log: 10, validation: 100, checkpoint: 100}

stages:
  - name: breaks
    steps: 500
    optimisers:
      main:
        parts: [encoder, head]
        losses: {breaks: 1}
        lr: 1.0e-5
