# The paper's batches, rates and steps. It gives no widths, so these are CLAPSpeech's and ECAPA's.
# It embeds speakers with WeSpeaker's SimAM-ResNet34: --set model.speaker.wespeaker=FILE.onnx
task: prosody-encoder
seed: 0

model:
  encoder: {channels: 192, heads: 2, blocks: 4, expansion: 4, kernel: 5, merges: 8000}
  speaker: {dimensions: 256, channels: 256}
  acoustic: {channels: 512, scale: 8, bottleneck: 128}
  masked: 0.15
  positions: 1
  retrieval_batch: 1024

data:
  batch_size: 1024

engine:
  zero_stage: 1
  clip_norm: 1.0

every: {log: 50, validation: 2000, checkpoint: 2000}

curriculum: [mlm, mixed]

stages:
  - name: alignment
    steps: 2000
    batch_size: 64
    unless_inherited: true
    optimisers:
      main: {parts: [aligner], losses: {alignment: 1}, lr: 3.0e-3, final_lr_ratio: 0.1}
  - name: mlm
    steps: 75000
    batch_size: 512
    optimisers:
      main:
        parts: [phoneme_stream, word_stream, phoneme_head, piece_head]
        losses: {masked_phoneme: 1, masked_piece: 1}
        lr: 2.5e-4
        weight_decay: 0.01
        warmup_steps: 1000
  - name: mixed
    steps: 20000
    needs: [alignment]
    optimisers:
      main: &contrastive
        parts: [phoneme_stream, word_stream, fusion, speaker_encoder, acoustic, logits]
        losses: {mixed: 1}
        lr: 1.0e-4
        weight_decay: 0.01
        warmup_steps: 500
  - name: same
    steps: 10000
    batch_size: 512
    needs: [alignment]
    optimisers:
      main: {<<: *contrastive, losses: {same: 1}, lr: 9.0e-5}
  - name: joint
    steps: 20000
    needs: [alignment]
    optimisers:
      main: {<<: *contrastive, losses: {joint: 1}}

sweeps:
  # The rows of the paper's table 3, and two with the joint stage that it proposes.
  table3:
    evaluate: test
    metrics: [r1_sim, r5_sim, r10_sim, r1_diff, r5_diff, r10_diff, batch_size]
    variants:
      "1-3": {curriculum: [mlm, same]}
      "1-2": {curriculum: [mlm, mixed]}
      "2-3": {curriculum: [mixed, same]}
      "3": {curriculum: [same]}
      "2": {curriculum: [mixed]}
      2-softmax: {curriculum: [mixed], model.loss: softmax}
      2-no-adaln: {curriculum: [mixed], model.encoder.adaln: false}
      "1-2-3": {curriculum: [mlm, mixed, same]}
      1-joint: {curriculum: [mlm, joint]}
      1-2-joint: {curriculum: [mlm, mixed, joint]}
