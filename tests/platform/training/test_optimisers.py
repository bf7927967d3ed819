import copy

import numpy as np
import pyarrow as pa
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from intone_platform.data.sampling import DurationBuckets, FilteredSampler
from intone_platform.training.muon import Muon
from intone_platform.training.optimisers import learning_rate
from intone_platform.training.recipe import OptimiserConfig, Recipe
from intone_platform.training.scaled_adam import ScaledAdam
from support.toy import toy_recipe


def descend(tensors, gradients, lr=0.045, optimiser=None):
    optimiser = optimiser or ScaledAdam([{"params": tensors}], lr, (0.9, 0.98))
    for step in gradients:
        for tensor, gradient in zip(tensors, step, strict=True):
            tensor.grad = torch.as_tensor(gradient).clone()
        optimiser.step()
    return optimiser


def test_scaled_adam_is_the_zipformer_papers_algorithm_with_clipping():
    rng = np.random.default_rng(0)
    theta, scalar = rng.normal(size=(3, 4)) / 5, np.array([2.0])
    gradients = [(rng.normal(size=(3, 4)), rng.normal(size=1)) for _ in range(30)]
    gradients[20] = tuple(100 * part for part in gradients[20])
    ours = [torch.tensor(theta), torch.tensor(scalar)]
    descend(ours, gradients)

    m = v = n = w = a = b = 0
    norms, clipped = [], 0
    for t, (g, s) in enumerate(gradients, start=1):
        r = np.sqrt(np.mean(theta**2))
        norm = np.sqrt(np.sum((g * r) ** 2) + np.sum((0.1 * s) ** 2))
        limit = 2 * np.quantile(norms, 0.5, method="lower") if t > 10 else np.inf
        norms, clipped = [*norms, norm], clipped + (norm > limit)
        g, s = (x * min(1, limit / norm) for x in (g, s))
        h = np.sum(g * theta)
        m, n, a = 0.9 * m + 0.1 * g, 0.9 * n + 0.1 * h, 0.9 * a + 0.1 * s
        v, w, b = 0.98 * v + 0.02 * g**2, 0.98 * w + 0.02 * h**2, 0.98 * b + 0.02 * s**2
        rate = 0.045 * np.sqrt(1 - 0.98**t) / (1 - 0.9**t)
        theta = theta - rate * (r * m / (v**0.5 + 1e-8) + 0.1 * n / (w**0.5 + 1e-8) * theta)
        scalar = scalar - 0.1 * rate * a / (b**0.5 + 1e-8)
    assert clipped
    np.testing.assert_allclose(ours[0], theta, rtol=1e-9)
    np.testing.assert_allclose(ours[1], scalar, rtol=1e-9)


def test_scaled_adam_moves_zeros_bounds_the_rms_and_resumes_exactly():
    push = [[-torch.ones(4), -torch.ones(4)]] * 200
    tensors = [torch.zeros(4), torch.ones(4)]
    descend(tensors, push)
    assert tensors[0].min() > 1e-3
    assert 2.9 < tensors[1].max() < 3 * 1.05

    steps = [[torch.randn(5) * 2.0**k] for k in range(24)]
    whole, halves = [torch.ones(5)], [torch.ones(5)]
    descend(whole, steps)
    state, resumed = descend(halves, steps[:15]).state_dict(), descend(halves, [])
    resumed.load_state_dict(copy.deepcopy(state))
    descend(halves, steps[15:], optimiser=resumed)
    assert torch.equal(whole[0], halves[0])


@pytest.mark.parametrize(("step", "epoch"), [(0, 0), (250, 0), (500, 1), (300_000, 250)])
def test_eden_is_its_papers_formula(step, epoch):
    config = OptimiserConfig(parts=["a"], losses={"a": 1}, lr=0.045, warmup_steps=500, eden={})
    decay = ((step**2 + 1e10) / 1e10) ** -0.25 * ((epoch**2 + 1e4) / 1e4) ** -0.25
    expected = 0.045 * decay * np.interp(step, [0, 500], [0.5, 1])
    assert learning_rate(config, step, 0.3, epoch) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(24, 40), (48, 16), (32, 8, 3)])
def test_muon_is_pytorchs_for_a_matrix_and_adamw_for_the_rest(shape):
    torch.manual_seed(0)
    start = [torch.randn(shape), torch.randn(7), torch.randn(2, 40)]
    gradients = [[torch.randn_like(tensor) for tensor in start] for _ in range(5)]
    ours = [tensor.clone() for tensor in start]
    descend(
        ours, gradients, optimiser=Muon([{"params": ours}], 0.01, (0.9, 0.98), 0.1, torch.float32)
    )

    matrix, *others = (tensor.clone() for tensor in (start[0].flatten(1), *start[1:]))
    muon = torch.optim.Muon([matrix], 0.01, 0.1, 0.9, adjust_lr_fn="match_rms_adamw")
    descend([matrix], [[step[0].flatten(1)] for step in gradients], optimiser=muon)
    adamw = torch.optim.AdamW(others, 0.01, (0.9, 0.98), weight_decay=0.1)
    descend(others, [step[1:] for step in gradients], optimiser=adamw)
    # PyTorch orthogonalises in bfloat16.
    assert (ours[0].flatten(1) - matrix).norm() < 0.03 * (matrix - start[0].flatten(1)).norm()
    torch.testing.assert_close(ours[1:], others)


@pytest.mark.parametrize("kind", ["scaled_adam", "muon"])
@pytest.mark.parametrize("stage", [1, 2, 3])
def test_an_optimiser_is_refused_where_zero_would_flatten_its_tensors(stage, kind):
    tree = toy_recipe(zero_stage=stage).model_dump()
    tree["stages"][0]["optimisers"]["main"]["kind"] = kind
    with pytest.raises(ValidationError, match=f"{kind} needs whole tensors"):
        Recipe.model_validate(tree)


@given(st.integers(1, 300), st.integers(1, 40), st.none() | st.floats(1, 200), st.integers(1, 5))
def test_batches_by_duration_hold_each_usable_row_once_within_their_bounds(
    rows, max_rows, max_seconds, buckets
):
    rng = np.random.default_rng(rows)
    seconds = rng.uniform(0.5, 12, rows)
    sampler = FilteredSampler(
        lambda w: w["seconds"].to_numpy() > 1, DurationBuckets(max_rows, max_seconds, buckets)
    )
    batches = sampler(pa.table({"seconds": seconds}), rng)
    assert sorted(row for batch in batches for row in batch) == list(np.flatnonzero(seconds > 1))
    for batch in batches:
        assert len(batch) == 1 or (
            1 < len(batch) <= max_rows and seconds[batch].sum() <= (max_seconds or 1e9)
        )
