# The cascade at a size that learns on two CPU cores, from a few hours of speech.
# `base` may be any causal language model: a hub name, a folder or a .gguf file.
# Add `--init ssml-starter`, or a tagger of your own, to average the predictions of the two.
task: ssml-cascade
seed: 0

model:
  labels: auto
  base: HuggingFaceTB/SmolLM2-135M-Instruct
  rank: 8
  alpha: 16
  # On a CPU, drawing the dropout masks takes a third of each step.
  dropout: 0
  threshold: 0.25
  robust_beyond: 0.1
  confidence: 0.5

data:
  batch_size: 2
  parallel_reads: 1

engine:
  clip_norm: 1.0

every: {log: 10, validation: 105, checkpoint: 70}

stages:
  - name: breaks
    steps: 210
    optimisers:
      main:
        parts: [break_adapter, break_head]
        losses: {breaks: 1}
        lr: 5.0e-4
        warmup_steps: 10
        final_lr_ratio: 0.02
  - name: prosody
    steps: 105
    optimisers:
      main:
        parts: [prosody_adapter, prosody_head, prosody_layout]
        losses: {prosody: 1}
        lr: 3.0e-4
        lr_ratios: {prosody_head: 0.15, prosody_layout: 20}
        warmup_steps: 10
        final_lr_ratio: 0.02
