import pytest
import torch
from torch import nn

from intone_models.discriminators.losses import (
    adversarial_loss,
    discriminator_loss,
    feature_matching_loss,
    relativistic_loss,
)
from intone_models.oscilla.batch import collate
from intone_models.oscilla.losses import LOSSES, OscillaLosses, absent_losses
from support.voices import tiny_model, whole_model


def losses_of(model, rows, wanted=LOSSES):
    batch = collate(rows, model.config)
    batch["reference"] = model.mel(batch["audio"]).transpose(1, 2)
    batch["reference_lengths"] = batch["frame_lengths"]
    return OscillaLosses(model.config)(model, batch, set(wanted) - absent_losses(model), {})


def aligned_model(**changes):
    model = tiny_model(**changes)
    # At its flat start, the aligner passes no gradient to its embedding.
    nn.init.normal_(model.aligner.gaussians.weight, std=0.1)
    return model


@pytest.mark.parametrize("features", ["gated", "continuous"])
def test_padding_and_neighbours_change_no_loss(rows, monkeypatch, features):
    model = aligned_model(features=features, prosodic_style=True, text_style={"channels": 8})
    noise = torch.randn(100_000)
    monkeypatch.setattr(torch, "randn", lambda batch, size, **_: noise[:size].expand(batch, -1))
    assert len(rows[1]["pitch"]) - len(rows[0]["pitch"]) > 16
    together = {name: loss[:1] for name, loss in losses_of(model, rows).items()}
    torch.testing.assert_close(together, losses_of(model, rows[:1]), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("bfloat16", [False, True])
@pytest.mark.parametrize("whole", [False, True])
def test_every_parameter_gets_a_finite_gradient(rows, speech_lm, whole, bfloat16):
    model = aligned_model(**whole_model(speech_lm) if whole else {}).train()
    if whole:
        # Or else the stand-in for a dropped text would get a gradient only by chance.
        model.diffusion.config = model.diffusion.config.model_copy(update={"condition_dropout": 1})
    with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
        losses = losses_of(model, rows)
    assert not whole or set(LOSSES) - set(losses) == {"voicing"}
    assert {loss.shape for loss in losses.values()} == {(2,)}
    sum(losses.values()).sum().backward()
    gradients = {name: parameter.grad for name, parameter in model.named_parameters()}
    assert [name for name, grad in gradients.items() if not grad.isfinite().all()] == []
    # An instance norm cancels the bias of the convolution before it.
    assert [n for n, grad in gradients.items() if not grad.any() and not n.endswith("bias")] == []


def test_the_speech_lm_reaches_the_durations(rows, speech_lm):
    model = aligned_model(**whole_model(speech_lm))
    losses_of(model, rows, ["speech_lm_adversarial"])["speech_lm_adversarial"].sum().backward()
    assert model.duration_predictor.projection.weight.grad.any()


def test_the_relativistic_loss_is_the_capped_mean_square_of_the_leads_below_their_median():
    leads = torch.tensor([[0.3, 0.1, 0.0, 0.2, 0.9], [5.0, 0.0, 1.0, 2.0, 3.0], [1.0] * 5])
    lower = torch.randn(3, 5).round()
    losses = relativistic_loss([[lower + leads]] * 2, [[lower]] * 2)
    assert losses.tolist() == pytest.approx([2 * (0.01 + 0.04) / 2, 2 * 0.04, 0], abs=1e-6)


def test_the_gan_losses_are_least_squares_summed_over_sub_discriminators():
    real = [[torch.tensor([[1.0, 3.0]]), torch.tensor([[0.5, 1.5]])]] * 2
    fake = [[torch.tensor([[2.0, 1.0]]), torch.tensor([[0.0, 2.0]])]] * 2
    assert discriminator_loss(real, fake) == 2 * (0.25 + 2)
    assert adversarial_loss(fake) == 2 * 1
    assert feature_matching_loss(real, fake) == 2 * (1.5 + 0.5)
