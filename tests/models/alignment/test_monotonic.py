import itertools

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from intone_models.alignment.aligner import Aligner
from intone_models.alignment.monotonic import best_durations, expand, log_sum_of_paths


def every_path(scores):
    """The durations and score of each monotonic path through scores [frames, tokens]."""
    frames, tokens = scores.shape
    for cuts in itertools.combinations(range(1, frames), tokens - 1):
        durations = torch.tensor([0, *cuts, frames]).diff()
        yield (
            durations,
            scores[range(frames), torch.arange(tokens).repeat_interleave(durations)].sum(),
        )


@given(
    st.lists(st.tuples(st.integers(1, 4), st.integers(0, 4)), min_size=1, max_size=3),
    st.integers(0, 99),
)
def test_sums_and_maxima_match_an_enumeration_of_the_paths(sizes, seed):
    tokens = torch.tensor([count for count, _ in sizes])
    frames = tokens + torch.tensor([spare for _, spare in sizes])
    generator = torch.Generator().manual_seed(seed)
    scores = torch.randn(
        len(sizes), 9, 5, dtype=torch.float64, generator=generator
    ).requires_grad_()
    paths = [list(every_path(scores[i, : frames[i], : tokens[i]])) for i in range(len(sizes))]
    expected = torch.stack([torch.stack([s for _, s in row]).logsumexp(0) for row in paths])

    total = log_sum_of_paths(scores, frames, tokens)
    torch.testing.assert_close(total, expected)
    torch.testing.assert_close(*(torch.autograd.grad(x.sum(), scores) for x in (total, expected)))
    for actual, row in zip(best_durations(scores, frames, tokens), paths, strict=True):
        best = max(row, key=lambda path: path[1].item())[0]
        assert actual.tolist() == best.tolist() + [0] * (5 - len(best))


def test_more_tokens_than_frames_is_an_error():
    with pytest.raises(ValueError, match="more tokens than frames"):
        best_durations(torch.zeros(1, 2, 3), torch.tensor([2]), torch.tensor([3]))


def test_expanding_repeats_each_token_and_pads_with_zeros():
    expanded = expand(torch.tensor([[[1.0], [2.0], [3.0]]]), torch.tensor([[2, 0, 1]]), 5)
    assert expanded.flatten().tolist() == [1, 1, 3, 0, 0]


def test_the_aligner_finds_boundaries_without_labels():
    torch.manual_seed(0)
    sounds, aligner = torch.randn(8, 80), Aligner(8, 80, 16, frames_per_slot=2)
    optimiser = torch.optim.Adam(aligner.parameters(), 5e-3)
    for _ in range(100):
        tokens = torch.randint(1, 8, (8, 12)).cumsum(1) % 8
        truth = torch.randint(1, 7, (8, 12))
        frames = 2 * truth.sum(1)
        mel = expand(sounds[tokens], 2 * truth, int(frames.max())).transpose(1, 2)
        actual = aligner(tokens, torch.full((8,), 12), mel + 0.3 * torch.randn_like(mel), frames)
        optimiser.zero_grad()
        actual.loss.mean().backward()
        optimiser.step()
    assert ((actual.durations.cumsum(1) - truth.cumsum(1)).abs() <= 1).float().mean() > 0.95
