# Two frozen pretrained encoders, whose features are computed once, for two cores.
# The steps suit about a thousand clips. With more, raise them and the schedule's steps.
task: clsp
seed: 0

model:
  speech: {base: openai/whisper-base, frozen: true, weigh_layers: true, dropout: 0.2}
  text:
    base: sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2
    frozen: true
    max_tokens: 128
    channels: 256
  dimensions: 256
  weight: 0.7
  # The paper's, for an eighth of its second stage's steps.
  schedule: {first: 0.95, last: 0.5, steps: 1250}

data:
  batch_size: 96
  window_rows: 8192
  parallel_reads: 1

engine:
  clip_norm: 5

every: {log: 50, validation: 500, checkpoint: 500}

stages:
  - name: fine
    steps: 100
    optimisers:
      main: &optimiser
        parts: [speech_encoder, text_encoder, speech_head, text_head, temperature]
        losses: {info_nce: 1}
        lr: 0.002
        weight_decay: 0.1
        warmup_steps: 30
  - name: granular
    steps: 500
    optimisers:
      main:
        <<: *optimiser
        losses: {multi_positive: 1}
        warmup_steps: 10
        final_lr_ratio: 0.05
  # This runs only with `--set 'model.instruction_reader={}'`, and not if `--init` has a reader.
  - name: instructions
    steps: 2400
    batch_size: 32
    unless_inherited: true
    optimisers:
      main:
        parts: [instruction_reader]
        losses: {instructions: 1}
        lr: 0.0006
        weight_decay: 0.01
        warmup_steps: 40
        final_lr_ratio: 0.02

sweeps:
  # The paper's table 9: the loss weight λ.
  table9:
    evaluate: test
    seeds: 3
    metrics: &metrics
      - global_speech_to_text_map10
      - global_text_to_speech_map10
      - fine_speech_to_text_map10
      - fine_text_to_speech_map10
      - mean_map10
      - emotion_ua
    variants:
      "0.5": {model.weight: 0.5}
      "0.3": {model.weight: 0.3}
      "0.4": {model.weight: 0.4}
      "0.6": {model.weight: 0.6}
      "0.7": {model.weight: 0.7}
  # Its table 10: the task scheduler, at its λ. Its steps are divided by eight, as above.
  table10:
    evaluate: test
    seeds: 3
    metrics: *metrics
    variants:
      dynamic-0.5-1250: {model.weight: 0.5, model.schedule: {first: 0.95, last: 0.5, steps: 1250}}
      dynamic-0.05-625: {model.weight: 0.5, model.schedule: {first: 0.95, last: 0.05, steps: 625}}
      dynamic-0.5-625: {model.weight: 0.5, model.schedule: {first: 0.95, last: 0.5, steps: 625}}
      dynamic-0.5-1875: {model.weight: 0.5, model.schedule: {first: 0.95, last: 0.5, steps: 1875}}
      static-0.0: {model.weight: 0.5, model.schedule: {first: 0.0}}
      static-0.2: {model.weight: 0.5, model.schedule: {first: 0.2}}
      static-0.3: {model.weight: 0.5, model.schedule: {first: 0.3}}
      static-0.4: {model.weight: 0.5, model.schedule: {first: 0.4}}
      static-0.5: {model.weight: 0.5, model.schedule: {first: 0.5}}
      static-0.6: {model.weight: 0.5, model.schedule: {first: 0.6}}
      static-0.7: {model.weight: 0.5, model.schedule: {first: 0.7}}
      static-0.8: {model.weight: 0.5, model.schedule: {first: 0.8}}
      static-0.9: {model.weight: 0.5, model.schedule: {first: 0.9}}
      static-1.0: {model.weight: 0.5, model.schedule: {first: 1.0}}
