# The paper's cascade: two QLoRA adapters on Qwen2.5-7B. It needs a GPU of about 16 GB.
# The steps are five epochs of the paper's 14 hours, in rows of up to 30 seconds.
task: ssml-cascade
seed: 0

model:
  base: Qwen/Qwen2.5-7B
  rank: 8
  alpha: 16
  dropout: 0.1
  max_tokens: 1024
  preview: true
  recompute: true

data:
  batch_size: 8

engine:
  precision: bf16
  zero_stage: 2
  clip_norm: 1.0

every: {log: 10, validation: 250, checkpoint: 250}

stages:
  - name: breaks
    steps: 1250
    optimisers:
      main:
        parts: [break_adapter, break_head]
        losses: {breaks: 1}
        lr: 3.0e-4
        lr_ratios: {break_head: 0.2}
        warmup_steps: 50
        final_lr_ratio: 0.05
  - name: prosody
    steps: 1250
    optimisers:
      main:
        parts: [prosody_adapter, prosody_head, prosody_layout]
        losses: {prosody: 1}
        lr: 3.0e-4
        lr_ratios: {prosody_head: 0.1, prosody_layout: 5}
        warmup_steps: 50
        final_lr_ratio: 0.05
