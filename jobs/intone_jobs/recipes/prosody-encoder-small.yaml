# The prosody encoder at a size that learns from an hour or two of speech, on two CPU cores.
task: prosody-encoder
seed: 0

model:
  encoder: {channels: 96, expansion: 2, kernel: 3, dropout: 0.0, merges: 400, word_dropout: 0.2}
  acoustic: {channels: 64, scale: 4, bottleneck: 32, frames: 12}
  positions: 32
  shared_phonemes: 5
  first_bias: -5
  retrieval_batch: 256

data:
  batch_size: 12
  window_rows: 2048
  parallel_reads: 1

engine:
  clip_norm: 1.0

every: {log: 25, validation: 500, checkpoint: 500}

curriculum: [mlm, mixed]

stages:
  - name: alignment
    steps: 100
    unless_inherited: true
    optimisers:
      main: {parts: [aligner], losses: {alignment: 1}, lr: 1.0e-2, final_lr_ratio: 0.1}
  - name: mlm
    steps: 150
    optimisers:
      main:
        kind: muon
        kind_with_zero: adamw
        parts: [phoneme_stream, word_stream, phoneme_head, piece_head]
        losses: {masked_phoneme: 1, masked_piece: 1}
        lr: 3.0e-3
        weight_decay: 0.01
        warmup_steps: 10
        final_lr_ratio: 0.1
  - name: mixed
    steps: 200
    needs: [alignment]
    optimisers:
      main: &contrastive
        kind: muon
        kind_with_zero: adamw
        parts: [phoneme_stream, word_stream, fusion, speaker_encoder, acoustic, logits]
        losses: {mixed: 1}
        lr: 2.0e-3
        lr_ratios: {logits: 10}
        weight_decay: 0.01
        warmup_steps: 20
        final_lr_ratio: 0.05
  # These two refine stage 2, whose rate has decayed, and so start at half of it.
  - name: same
    steps: 150
    needs: [alignment]
    optimisers:
      main: {<<: *contrastive, losses: {same: 1}, lr: 1.0e-3}
  - name: joint
    steps: 150
    needs: [alignment]
    optimisers:
      main: {<<: *contrastive, losses: {joint: 1}, lr: 1.0e-3}

sweeps:
  # The rows of the paper's table 3, and two with the joint stage that it proposes. A stage that
  # takes the place of stage 2 gets its steps and its rate.
  table3:
    evaluate: test
    metrics: [r1_sim, r5_sim, r10_sim, r1_diff, r5_diff, r10_diff, batch_size]
    variants:
      "1-3": {curriculum: [mlm, same], stages.3.steps: 200, stages.3.optimisers.main.lr: 2.0e-3}
      "1-2": {curriculum: [mlm, mixed]}
      "2-3": {curriculum: [mixed, same]}
      "3": &alone {curriculum: [same], stages.3.steps: 200, stages.3.optimisers.main.lr: 2.0e-3}
      "2": {curriculum: [mixed]}
      2-softmax: {curriculum: [mixed], model.loss: softmax}
      2-no-adaln: {curriculum: [mixed], model.encoder.adaln: false}
      "1-2-3": {curriculum: [mlm, mixed, same]}
      1-joint: {curriculum: [mlm, joint], stages.4.steps: 200, stages.4.optimisers.main.lr: 2.0e-3}
      1-2-joint: {curriculum: [mlm, mixed, joint]}
  # The rows that carry the paper's claims. 1-2-2 has the steps of a third stage, without its batches.
  claims:
    evaluate: test
    seeds: 3
    metrics: [r1_sim, r10_sim, r1_diff, r10_diff, sim_phonemes]
    variants:
      "1-2": {curriculum: [mlm, mixed]}
      "1-2-2":
        {continues: "1-2", curriculum: [mixed], stages.2.steps: 150, stages.2.optimisers.main.lr: 1.0e-3}
      "1-2-3": {continues: "1-2", curriculum: [same]}
      1-2-joint: {continues: "1-2", curriculum: [joint]}
      "2": {curriculum: [mixed]}
      "3": *alone
      2-softmax: {curriculum: [mixed], model.loss: softmax}
      2-no-adaln: {curriculum: [mixed], model.encoder.adaln: false}
    comparisons:
      - ["2", "3"]
      - ["1-2", "2"]
      - ["2", 2-softmax]
      - ["2", 2-no-adaln]
      - ["1-2-3", "1-2"]
      - ["1-2-3", "1-2-2"]
      - [1-2-joint, "1-2"]
      - [1-2-joint, "1-2-2"]
