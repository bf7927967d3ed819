"""BigVGAN against NVIDIA's own package, and Griffin-Lim."""

import numpy as np
import pytest
import torch

from intone_jobs.train.tasks.bigvgan import BigVganTask
from intone_models import InputError
from intone_models.audio.mel import MelConfig, VocoderMel
from intone_models.bundles.import_source import find_source
from intone_models.checkpoint_import import import_checkpoint
from intone_models.layers.activation import advance_handover
from intone_models.vocoders.bundle import Vocoder, analyse, read_config
from intone_models.vocoders.config import BigVganConfig
from support.corpora import vowels
from support.mel_voices import TINY, write_published_bigvgan

pytestmark = pytest.mark.filterwarnings("ignore:.*weight_norm. is deprecated")
SAMPLES = vowels(0.5, silence=0.05).astype(np.float32)
MEL = analyse(VocoderMel(MelConfig()), SAMPLES)[None]
PUBLISHED = {
    "version 1": {},
    "version 2": {"use_bias_at_final": False, "use_tanh_at_final": False},
    "unpaired snake": {"resblock": "2", "activation": "snake", "snake_logscale": False},
}
FULL_SIZE = {"upsample_initial_channel": 1536, "upsample_rates": [4, 4, 2, 2, 2, 2]}
FULL_SIZE |= {"upsample_kernel_sizes": [8, 8, 4, 4, 4, 4], "resblock_kernel_sizes": [3, 7, 11]}
FULL_SIZE |= {"resblock_dilation_sizes": [[1, 3, 5]] * 3}


def imported(folder):
    (bundle := folder.with_name("bundle")).mkdir()
    assert import_checkpoint(find_source(str(folder)), bundle, "en-us", {}) == "bigvgan"
    return bundle


@pytest.mark.parametrize(
    "changes",
    [*PUBLISHED.values(), pytest.param(FULL_SIZE, marks=pytest.mark.slow)],
    ids=[*PUBLISHED, "112M"],
)
@torch.no_grad()
def test_bigvgan_matches_the_package_on_the_same_weights(tmp_path, changes):
    expected = write_published_bigvgan(tmp_path / "hub", **changes)(MEL)[:, 0]
    assert expected.std() > 0.005 and expected.abs().median() < 0.9
    ours = Vocoder(imported(tmp_path / "hub"), MelConfig()).network
    torch.testing.assert_close(ours(MEL), expected, atol=2e-5, rtol=0)


@pytest.mark.parametrize("config", [MelConfig(), MelConfig(rate=24_000, mels=100, high_hertz=None)])
def test_the_spectrogram_is_the_packages(config):
    from bigvgan.meldataset import mel_spectrogram

    audio = torch.from_numpy(SAMPLES)[None] + 0.01 * torch.randn(len(SAMPLES))
    expected = mel_spectrogram(
        audio, 1024, config.mels, config.rate, 256, 1024, 0, config.high_hertz
    )
    torch.testing.assert_close(VocoderMel(config)(audio), expected, atol=1e-3, rtol=0)


def test_a_checkpoint_that_does_not_fit_is_refused_in_its_own_names(tmp_path):
    state = write_published_bigvgan(tmp_path / "hub").state_dict()
    del state["resblocks.3.activations.2.act.beta"]
    torch.save({"generator": state}, tmp_path / "hub/bigvgan_generator.pt")
    with pytest.raises(InputError, match=r"resblocks.3.activations.2.act.beta is missing"):
        imported(tmp_path / "hub")


@torch.no_grad()
def test_fine_tuning_starts_as_the_parent_and_ends_as_oscilla(tmp_path):
    expected = write_published_bigvgan(tmp_path / "hub")(MEL)[:, 0]
    settings = BigVganTask.inherit_settings(TINY["bigvgan"], parent := imported(tmp_path / "hub"))
    task = BigVganTask(BigVganConfig(**settings | {"activation": "oscilla"}))
    task.learnt_parts = task.load(parent)
    torch.testing.assert_close(task.model.generator(MEL), expected, atol=2e-5, rtol=0)
    for share, previous in ((0.5, "snake_beta"), (1, None)):
        advance_handover(task.model, share)
        (folder := tmp_path / str(share)).mkdir()
        task.export(folder, None)
        assert read_config(folder).previous == previous
        audio = Vocoder(folder, MelConfig()).network(MEL)
        torch.testing.assert_close(audio, task.model.generator(MEL))
        assert not torch.allclose(audio, expected, atol=1e-3)


def test_griffin_lim_gives_back_the_spectrogram_on_time():
    audio = Vocoder("griffin-lim", MelConfig())(MEL[0])
    assert len(audio) == pytest.approx(len(SAMPLES), abs=300)
    again, loud = analyse(VocoderMel(MelConfig()), np.pad(audio, (0, 300))), MEL[0] > -5
    errors = [
        (again[:, : MEL.shape[2]].roll(shift, 1) - MEL[0]).abs()[loud].mean()
        for shift in (0, -1, 1)
    ]
    assert errors[0] < min(0.15, errors[1] / 1.5, errors[2] / 1.5)
    assert len(Vocoder("griffin-lim", MelConfig())(MEL[0, :, :1])) > 0
