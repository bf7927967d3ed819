# The starter's recipe: a small markup model that needs nothing pretrained.
# The steps and penalties suit about 20,000 words. With more, use more steps and lower penalties.
task: ssml-tagger
seed: 0

model:
  labels: auto
  members: 8
  break_penalty: 6.0e-4
  prosody_penalty: 2.0e-2
  threshold: 0.25
  robust_beyond: 0.1
  confidence: 0.6

data:
  batch_size: 8
  parallel_reads: 1

every: {log: 10, validation: 50, checkpoint: 100}

stages:
  - name: breaks
    steps: 200
    optimisers:
      main:
        parts: [breaks]
        losses: {breaks: 1}
        lr: 1.0e-2
        weight_decay: 0.05
        warmup_steps: 10
        final_lr_ratio: 0.02
  - name: prosody
    steps: 200
    optimisers:
      main:
        parts: [prosody]
        losses: {prosody: 1}
        lr: 1.5e-2
        warmup_steps: 10
        final_lr_ratio: 0.02
