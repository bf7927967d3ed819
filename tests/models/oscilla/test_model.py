import numpy as np
import pytest
import scipy.signal
import torch
from torch import nn

from intone_models.audio.pitch import extract_pitch
from intone_models.layers.activation import Activation, advance_handover
from intone_models.layers.adaptive_norm import AdaIn
from intone_models.layers.masking import length_mask
from intone_models.layers.recurrent import BiLstm
from intone_models.layers.settings import ActivationChoice
from intone_models.oscilla.config import DiffusionConfig
from intone_models.oscilla.model import Prosody
from intone_models.oscilla.style_diffusion import Condition, StyleDiffusion
from intone_models.source_filter.envelopes import minimum_phase
from intone_models.source_filter.harmonic_source import harmonic_source
from support.voices import tiny_model


def test_the_bilstm_equals_pytorchs_on_packed_rows():
    ours, theirs = BiLstm(3, 8), nn.LSTM(3, 4, batch_first=True, bidirectional=True)
    backwards = {f"{key}_reverse": value for key, value in ours.backwards.state_dict().items()}
    theirs.load_state_dict(ours.forwards.state_dict() | backwards)
    x, lengths = torch.randn(3, 6, 3), torch.tensor([6, 4, 1])
    packed = theirs(nn.utils.rnn.pack_padded_sequence(x, lengths, batch_first=True))[0]
    torch.testing.assert_close(ours(x, lengths), nn.utils.rnn.pad_packed_sequence(packed, True)[0])


def test_adain_equals_instance_norm_on_the_unpadded_row():
    norm, x, style = AdaIn(4, 2), torch.randn(1, 4, 9), torch.randn(1, 2)
    scale, shift = norm.affine(style)[..., None].chunk(2, dim=1)
    expected = (1 + scale) * nn.functional.instance_norm(x[..., :6]) + shift
    actual = norm(x, style, length_mask(torch.tensor([6]), 9))
    torch.testing.assert_close(actual, nn.functional.pad(expected, (0, 3)))


def test_the_source_is_the_sum_of_its_harmonics():
    phase = 2 * np.pi * 187.5 * np.arange(1, 3001) / 24_000
    expected = sum(np.cos(k * phase) for k in range(1, 65)) * np.sqrt(2 / 64)
    actual = harmonic_source(torch.full((1, 11), 187.5))[0, :3000]
    np.testing.assert_allclose(actual, expected, atol=1e-3)
    assert not harmonic_source(torch.zeros(1, 4)).any()


def test_minimum_phase_recovers_a_known_filter():
    response = scipy.signal.freqz([1, 0.4], [1, -1.2, 0.7], 601, include_nyquist=True)[1]
    actual = minimum_phase(np.log(np.abs(response)))
    np.testing.assert_allclose(actual, np.angle(response), atol=1e-8)


@pytest.mark.parametrize("hertz", [110.0, 260.0])
def test_the_decoder_follows_the_pitch_that_it_is_given(hertz):
    prosody = Prosody(torch.full((1, 8), 5), torch.full((1, 80), hertz), torch.full((1, 80), -25.0))
    with torch.no_grad():
        audio = tiny_model().decode(torch.randn(1, 8, 16), prosody, torch.randn(1, 8))[0].numpy()
    assert np.median(extract_pitch(audio, 24_000, 300)) == pytest.approx(hertz, rel=0.01)


ACTIVATIONS = {
    "oscilla": lambda x, a: x + torch.tanh(a * x.sin() ** 2),
    "oscilla_fixed": lambda x, a: x + torch.tanh(x.sin() ** 2),
    "snake": lambda x, a: x + (a * x).sin() ** 2 / a,
    "relu": lambda x, a: x.clamp(min=0),
    "tanh": lambda x, a: x.tanh(),
    "x_plus_sin": lambda x, a: x + x.sin(),
    "tanh_sin": lambda x, a: x.sin().tanh(),
}


@pytest.mark.parametrize("name", ACTIVATIONS)
def test_each_activation_of_the_ablation_follows_its_formula(name):
    activation, x = Activation(3, ActivationChoice(name)), torch.randn(2, 3, 17)
    alpha = torch.tensor([0.5, 1.0, 2.0])
    for parameter in activation.parameters():
        parameter.data.copy_(alpha)
    formula, close = ACTIVATIONS[name], {"atol": 1e-4, "rtol": 1e-4}
    torch.testing.assert_close(activation(x), formula(x, alpha[:, None]), **close)
    after_norm = activation(x, torch.full((2, 3), 2.0), torch.ones(2, 3), torch.tensor([17, 17]))
    expected = formula(2 * nn.functional.instance_norm(x) + 1, alpha[:, None])
    torch.testing.assert_close(after_norm, expected, **close)


def test_a_handover_blends_two_activations_and_never_goes_back():
    activation, x = Activation(3, ActivationChoice("oscilla", "relu")), torch.randn(2, 3, 17)
    torch.testing.assert_close(activation(x), x.relu())
    advance_handover(activation, 0.25)
    advance_handover(activation, 0.1)
    expected = 0.75 * x.relu() + 0.25 * ACTIVATIONS["oscilla"](x, 1)
    torch.testing.assert_close(activation(x), expected, atol=1e-4, rtol=1e-4)


def test_the_sampler_draws_from_the_distribution_that_its_denoiser_knows():
    diffusion = StyleDiffusion(4, 4, DiffusionConfig(layers=1, heads=1, head_channels=4))
    # The best denoiser for N(0.3, 0.2²).
    diffusion.denoise = lambda x, sigma, _: 0.3 + (x - 0.3) * 0.04 / (0.04 + sigma**2)
    condition = Condition(None, None, torch.zeros(4000, 4))
    styles = diffusion.sample(condition, torch.Generator().manual_seed(0), steps=60)
    assert (styles.mean(), styles.std()) == pytest.approx((0.3, 0.2), abs=0.01)
