import numpy as np
import pytest
import scipy.signal
import torch
from torch import nn

from intone_jobs.corpora.records import Record
from intone_jobs.prepare.utterance import Settings, make_row
from intone_models.audio.pitch import extract_pitch
from intone_models.layers.adaptive_norm import AdaIn
from intone_models.layers.masking import length_mask
from intone_models.layers.recurrent import BiLstm
from intone_models.oscilla.batch import collate
from intone_models.oscilla.generator import minimum_phase
from intone_models.oscilla.losses import LOSSES, OscillaLosses
from intone_models.oscilla.model import Prosody
from intone_models.oscilla.source import harmonic_source
from intone_models.text.symbols import SYMBOLS
from support.corpora import SENTENCES
from support.voices import tiny_model


@pytest.fixture(scope="module")
def rows(corpus):
    return [make_row(Record(corpus / f"wavs/u{i}.wav", SENTENCES[i]), Settings()) for i in (1, 6)]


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
    found = norm(x, style, length_mask(torch.tensor([6]), 9))
    torch.testing.assert_close(found, nn.functional.pad(expected, (0, 3)))


def test_the_source_is_the_sum_of_its_harmonics():
    phase = 2 * np.pi * 187.5 * np.arange(1, 3001) / 24_000
    expected = sum(np.cos(k * phase) for k in range(1, 65)) * np.sqrt(2 / 64)
    found = harmonic_source(torch.full((1, 11), 187.5))[0, :3000]
    np.testing.assert_allclose(found, expected, atol=1e-3)
    assert not harmonic_source(torch.zeros(1, 4)).any()


def test_minimum_phase_recovers_a_known_filter():
    response = scipy.signal.freqz([1, 0.4], [1, -1.2, 0.7], 601, include_nyquist=True)[1]
    found = minimum_phase(torch.tensor(np.log(np.abs(response))))
    np.testing.assert_allclose(found, np.angle(response), atol=1e-8)


@pytest.mark.parametrize("hertz", [110.0, 260.0])
def test_the_decoder_follows_the_pitch_that_it_is_given(hertz):
    prosody = Prosody(torch.full((1, 8), 5), torch.full((1, 80), hertz), torch.full((1, 80), -25.0))
    with torch.no_grad():
        audio = tiny_model().decode(torch.randn(1, 8, 16), prosody, torch.randn(1, 8))[0].numpy()
    assert np.median(extract_pitch(audio, 24_000, 300)) == pytest.approx(hertz, rel=0.01)


def test_padding_and_neighbours_change_no_loss(rows, monkeypatch):
    model = tiny_model()
    nn.init.normal_(model.aligner.gaussians.weight, std=0.1)
    noise = torch.randn(100_000)
    monkeypatch.setattr(torch, "randn", lambda batch, size, **_: noise[:size].expand(batch, -1))
    alone = OscillaLosses()(model, collate(rows[:1], SYMBOLS))
    batch = collate(rows, SYMBOLS)
    assert batch["frame_lengths"][1] - batch["frame_lengths"][0] > 16
    together = {name: loss[:1] for name, loss in OscillaLosses()(model, batch).items()}
    torch.testing.assert_close(together, alone, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("bfloat16", [False, True])
def test_every_parameter_gets_a_finite_gradient(rows, bfloat16):
    model = tiny_model().train()
    # At its flat start, the aligner passes no gradient to its embedding.
    nn.init.normal_(model.aligner.gaussians.weight, std=0.1)
    with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
        losses = OscillaLosses()(model, collate(rows, SYMBOLS))
    assert tuple(losses) == LOSSES
    sum(losses.values()).sum().backward()
    gradients = {name: parameter.grad for name, parameter in model.named_parameters()}
    assert [name for name, grad in gradients.items() if not grad.isfinite().all()] == []
    # An instance norm cancels the bias of the convolution before it.
    assert [n for n, grad in gradients.items() if not grad.any() and not n.endswith("bias")] == []
