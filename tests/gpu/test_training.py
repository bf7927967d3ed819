"""Each task's steps, validation and samples under bfloat16 autocast, and its host round trips."""

import pytest

from gpu.training import CASES, train
from intone_jobs.train.planning import find_recipe
from intone_jobs.train.tasks import TASKS
from intone_platform.training.recipe import load_recipe

# The lengths come down once. `ctc_loss` sends them back up, and waits.
ALIGNMENT_LOSS = 2
# The scores also come down, for the search for the best path.
ALIGNMENT = ALIGNMENT_LOSS + 1
# transformers reads whether a mask hides anything, to choose an attention kernel.
MASK = 1
# `torch.istft` checks its window.
ISTFT = 1
# The round trips that a step may make, in the order of each recipe's stages.
BUDGETS = {
    "oscilla": [ALIGNMENT, ALIGNMENT],
    "oscilla-distil": [0, 0, 0, ALIGNMENT],
    "oscilla-paper": [0, ALIGNMENT + ISTFT, ALIGNMENT + ISTFT, ALIGNMENT + 2 * ISTFT + MASK],
    "oscilla-hifigan": [0, ALIGNMENT, ALIGNMENT, ALIGNMENT + MASK],
    "plbert": [MASK],
    "clsp": [0, 0],
    # An encoder that hears padding takes each clip alone, and so needs the lengths.
    "clsp-wavlm": [1 + MASK, 1 + 2 * MASK],
    "clsp-wavlm-large": [MASK, 2 * MASK],
    "clsp-wav2vec2": [1 + MASK, 1 + 2 * MASK],
    "clsp-spear": [MASK, 2 * MASK],
    "clsp-whisper": [1 + MASK, 1 + 2 * MASK],
    # The reader takes its sentences in three parts.
    "clsp-base": [0, 0, 3 * MASK],
    # Each stream's head reads only its masked places, and a contrast only the places in use.
    # `same` also reads how many pairs each of its five phonemes has.
    "prosody-encoder": [2, ALIGNMENT_LOSS, 1, 1 + 5, 1],
    # The lengths and the scores, for the search.
    "grad-tts": [2, 2, 0],
    "ditto": [ALIGNMENT_LOSS, 0, 2, 2, 0, 2, 2],
    "bigvgan": [0, 0],
    "bigvgan-amp": [0, 0],
    "bigvgan-handover": [0, 0],
    "ssml-tagger": [0, 0],
    "ssml-bert": [MASK],
    # The phrases' tokens, which are the keys of the cache of their embeddings.
    "ssml-bilstm": [1],
    # transformers reads the positions, to see whether several texts share a row.
    "ssml-cascade": [1, 1],
}
QUICK = ("oscilla", "plbert", "clsp", "ssml-tagger")


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (case not in QUICK)) for case in CASES]
)
def test_every_stage_runs_within_its_budget_of_round_trips(run_simulated, folder, case):
    stages = run_simulated(train, folder, case)
    for (stage, trips), budget in zip(stages.items(), BUDGETS[case], strict=True):
        print(f"{case}, {stage}: {trips}")
        assert sum(trips.values()) <= budget, f"the stage {stage} waits for the GPU at {trips}"


def test_every_task_has_a_case():
    assert {load_recipe(find_recipe(recipe)).task for recipe, _ in CASES.values()} == set(TASKS)
