"""Operations with gradients in closed form, against PyTorch's own and finite differences."""

import pytest
import torch
from torch.autograd import gradcheck

from intone_models.audio.power_spectrum import power_spectrum
from intone_models.layers.adaptive_norm import adaptive_instance_norm
from intone_models.layers.masking import length_mask
from intone_models.source_filter.spectral_filter import apply_filter, inverse_stft


def random(*shape, dtype=torch.float64):
    generator = torch.Generator().manual_seed(sum(shape))
    return torch.randn(shape, dtype=dtype, generator=generator, requires_grad=True)


@pytest.mark.parametrize(("fft", "size", "hop"), [(16, 16, 4), (16, 10, 3), (8, 8, 12), (15, 9, 4)])
def test_the_power_spectrum(fft, size, hop):
    samples, window = random(2, 53), torch.hann_window(size, dtype=torch.float64)
    expected = torch.fft.fft(samples.unfold(1, size, hop)[:, :4] * window, fft).abs().square()
    power = power_spectrum(samples, window, fft, hop, 4)
    torch.testing.assert_close(power, expected[..., : fft // 2 + 1])
    assert gradcheck(lambda x: power_spectrum(x, window, fft, hop, 4), samples)


def test_the_filter_and_the_inverse_transform():
    spectrum, log_gain = random(2, 3, 601, dtype=torch.complex128).detach(), random(2, 3, 5)
    to_gain, to_phase = random(2, 5, 601).detach() / 3
    filtered = apply_filter(spectrum, log_gain, to_gain, to_phase)
    torch.testing.assert_close(
        filtered, spectrum * (log_gain @ to_gain + 1j * (log_gain @ to_phase)).exp()
    )
    added = torch.nn.functional.fold(torch.fft.irfft(filtered).mT, (1, 1800), (1, 1200), stride=300)
    torch.testing.assert_close(inverse_stft(filtered), added[:, 0, 0, 300:1200])
    assert gradcheck(
        lambda x: inverse_stft(apply_filter(spectrum, x, to_gain, to_phase)),
        log_gain,
        fast_mode=True,
    )


def test_adaptive_instance_norm():
    x, scale, shift = random(2, 3, 7), random(2, 3), random(3, 2).T
    mask = length_mask(torch.tensor([7, 4]), 7)
    short = adaptive_instance_norm(x, scale, shift, mask)[1]
    normalised = torch.nn.functional.instance_norm(x[1:, :, :4])[0]
    torch.testing.assert_close(short[:, :4], normalised * scale[1, :, None] + shift[1, :, None])
    assert not short[:, 4:].any()
    assert gradcheck(lambda *inputs: adaptive_instance_norm(*inputs, mask), (x, scale, shift))
