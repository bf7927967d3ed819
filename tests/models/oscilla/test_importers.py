"""Imported checkpoints, against the code of the projects that they come from."""

import json
import os
import shutil
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
import soundfile
import torch
import torchaudio
import yaml
from munch import munchify

from intone_jobs.pyfunc.save import save_pyfunc
from intone_models import InputError, load_voice
from intone_models.audio.mel import LogMel
from intone_models.audio.write import encode_audio
from intone_models.bundles.card import read_card
from intone_models.bundles.import_source import find_source
from intone_models.bundles.torch_checkpoints import read_weights
from intone_models.checkpoint_import import import_checkpoint
from intone_models.oscilla.importers.weight_names import convert
from intone_models.oscilla.model import Prosody
from intone_models.oscilla.style_diffusion import Condition
from intone_models.oscilla.warm_start import warm_start_settings, warm_start_weights
from intone_models.text.phoneme_sets import spell
from intone_models.text.symbols import to_tokens
from support.corpora import vowels
from support.peers import (
    as_data_parallel,
    kokoro_model,
    package_folder,
    randomise_weights,
    write_kokoro_from_export,
    write_random_kokoro,
)
from support.voices import TINY, tiny_model, torch_model

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:dropout option")
PHONEMES = "ðə wˈɛðəɹ wʌz mˈIld."


def imported(source, bundle, **clips):
    bundle.mkdir()
    import_checkpoint(find_source(str(source)), bundle, "en-us", clips)
    return bundle


def assert_close(actual, expected, tolerance=1e-3):
    torch.testing.assert_close(actual, expected, rtol=0, atol=tolerance * float(expected.std()))


@pytest.fixture(scope="module")
def random_kokoro(tmp_path_factory):
    folder = write_random_kokoro(tmp_path_factory.mktemp("kokoro") / "hub")
    return folder, imported(folder, folder.with_name("bundle"))


@pytest.fixture(params=["random", pytest.param("published", marks=pytest.mark.slow)])
def kokoro(request, tmp_path):
    if request.param == "random":
        return request.getfixturevalue("random_kokoro")
    folder = write_kokoro_from_export(request.getfixturevalue("kokoro_export"), tmp_path / "own")
    (folder / "voices").mkdir()
    pack = np.fromfile(request.getfixturevalue("test_data") / "kokoro-voices/af_heart.bin", "<f4")
    torch.save(torch.from_numpy(pack).view(510, 1, -1), folder / "voices/af_heart.pt")
    return folder, imported(folder, tmp_path / "bundle")


@torch.no_grad()
def test_kokoro_gives_its_packages_durations_and_spectrogram(kokoro):
    folder, bundle = kokoro
    theirs = kokoro_model(folder / "config.json", folder / "kokoro-v1_0.pth")
    style = torch.load(folder / "voices/af_heart.pt")[len(PHONEMES) - 1]
    first, second = (theirs(PHONEMES, style, return_output=True) for _ in range(2))
    voice = load_voice(bundle)
    model = torch_model(bundle)
    tokens = torch.tensor([to_tokens(PHONEMES, model.config.symbols)])
    lengths = torch.tensor([tokens.shape[1]])
    durations = model.predict(model.bert(tokens, lengths), lengths, style).durations[0]
    assert durations.tolist() == first.pred_dur.tolist()
    assert len(set(durations.tolist())) > 1 or folder.name == "hub"

    def distance(one, other):
        level = one.abs().max() / other.abs().max() if one.abs().max() > 1 else 1
        return (LogMel()(one[None]) - LogMel()(level * other[None]))[..., 2:-2].abs().mean()

    ours = torch.from_numpy(voice.say_phonemes(PHONEMES))
    assert distance(first.audio, ours) < 1.25 * distance(first.audio, second.audio)


def test_kokoros_voices_keep_their_languages(random_kokoro):
    voices = read_card(random_kokoro[1]).voices
    assert [(v.name, v.language) for v in voices] == [("af_heart", "en-us"), ("ff_siwis", "fr-fr")]


def test_english_is_respelt_in_kokoros_symbols(random_kokoro):
    symbols = read_card(random_kokoro[1]).model["symbols"]
    assert spell("tʃˈeɪndʒ ðə wˈɔːɾɚ", "kokoro", "en-us", symbols).text == "ʧˈAnʤ ðə wˈɔTəɹ"


def test_a_key_that_does_not_match_is_named_as_the_checkpoint_names_it(random_kokoro):
    weights = read_weights(random_kokoro[0] / "kokoro-v1_0.pth")
    weights["predictor.extra.bias"] = weights.pop("predictor.F0_proj.bias")
    weights["bert_encoder.bias"] = torch.zeros(3)
    weights["text_encoder.embedding.weight"][0, 0] = torch.nan
    ours = torch_model(random_kokoro[1]).state_dict()
    with pytest.raises(InputError) as caught:
        convert(Path("k.pth"), weights, ours)
    for problem in (
        "predictor.F0_proj.bias is missing",
        "predictor.extra.bias is unexpected",
        "bert_encoder.bias is [3] and should be [512]",
        "text_encoder.embedding.weight is not finite",
    ):
        assert problem in str(caught.value)


class MakesFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_a_checkpoint_that_would_run_code_is_refused(tmp_path):
    torch.save({"net": MakesFolder(tmp_path / "made")}, tmp_path / "model.pth")
    with pytest.raises(InputError, match=r"would run .*mkdir"):
        imported(tmp_path / "model.pth", tmp_path / "bundle")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "has no checkpoint"),
        ({"a.pth": b"", "b.pth": b""}, "several checkpoints; name one of them: a.pth, b.pth"),
        ({"a.pth": b"version https://git-lfs.github.com/spec/v1"}, "git lfs pull"),
        ({"a.pth": b"PK\3\4"}, "damaged"),
        ({"a.pth": None}, "needs its configuration"),
        ({"a.pth": None, "config.json": b"{"}, "cannot be read"),
        ({"a.pth": None, "config.json": b'{"vocab": {}}'}, "lacks the setting 'istftnet'"),
    ],
)
def test_a_wrong_source_names_the_cause(tmp_path, files, message):
    for name, content in files.items():
        if content is None:
            torch.save({"weight": torch.ones(1)}, tmp_path / name)
        else:
            (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        imported(tmp_path, tmp_path / "bundle")


def their_bert(**changes):
    from styletts2.Utils.PLBERT.util import CustomAlbert
    from transformers import AlbertConfig

    config = yaml.safe_load((package_folder("styletts2") / "Utils/PLBERT/config.yml").read_text())
    config["model_params"] |= changes
    return CustomAlbert(AlbertConfig(**config["model_params"])).eval(), config


def write_styletts2(folder, config_name):
    from styletts2.models import build_model
    from styletts2.Utils.JDC.model import JDCNet

    config = shutil.copy(package_folder("styletts2") / "Configs" / config_name, folder)
    settings = munchify(yaml.safe_load(Path(config).read_text())["model_params"])
    torch.manual_seed(0)
    nets = build_model(settings, torch.nn.Linear(1, 1), JDCNet(1, 192), their_bert()[0])
    del nets["mpd"]
    for encoder in (nets.style_encoder, nets.predictor_encoder):
        # Spectral norm has no usable estimate until it has run in training.
        for _ in range(3):
            encoder(torch.randn(1, 1, 80, 80))
    for net in nets.values():
        randomise_weights(net.eval())
    stored = {name: as_data_parallel(net) for name, net in nets.items()}
    torch.save({"net": stored, "val_loss": np.float64(1)}, folder / "epoch_2nd_00020.pth")
    return nets


@pytest.mark.parametrize(
    "config", ["config_libritts.yml", pytest.param("config.yml", marks=pytest.mark.slow)]
)
@torch.no_grad()
def test_each_part_of_styletts2_computes_what_its_own_code_does(tmp_path, config):
    nets, clip = write_styletts2(tmp_path, config), vowels().astype(np.float32)
    soundfile.write(tmp_path / "clip.wav", clip, 24_000)
    clips = {"ann": tmp_path / "clip.wav"} if "libritts" in config else {}
    voice = load_voice(imported(tmp_path, tmp_path / "bundle", **clips))
    assert voice.voices == [*clips] or voice.voices == ["default"]
    ours, audio = torch_model(tmp_path / "bundle"), torch.from_numpy(clip)[None]

    power = torchaudio.transforms.MelSpectrogram(
        n_mels=80, n_fft=2048, win_length=1200, hop_length=300
    )
    mel = ((power(audio) + 1e-5).log() + 4)[..., :144] / 4
    assert_close(ours.mel(audio)[..., 4:144], mel[..., 4:])
    frames = torch.tensor([144])
    style = torch.cat([nets.style_encoder(mel[None]), nets.predictor_encoder(mel[None])], dim=1)
    assert_close(ours.encode_style(mel, frames), style)
    assert_close(ours.pitch_extractor(mel, frames)[0], nets.pitch_extractor(mel[None])[0], 0.01)

    tokens = torch.tensor([to_tokens("jˈɛs.", ours.config.symbols)])
    lengths, padding = torch.tensor([7]), torch.zeros(1, 7, dtype=torch.bool)
    context, text = nets.bert(tokens), nets.text_encoder(tokens, lengths, padding)
    assert_close(ours.bert(tokens, lengths), context)
    assert_close(ours.text_encoder(tokens, lengths), text.transpose(1, 2))

    noisy = torch.randn(1, 256)
    conditioning = {"embedding": context, **({"features": style} if clips else {})}
    clean = nets.diffusion.diffusion.denoise_fn(noisy[None], sigma=0.4, **conditioning)[0]
    condition = Condition(context, lengths, style)
    assert_close(ours.diffusion.denoise(noisy, torch.tensor([[0.4]]), condition), clean)

    predictor, prosodic_style = nets.predictor, style[:, 128:]
    states = predictor.text_encoder(nets.bert_encoder(context).mT, prosodic_style, lengths, padding)
    durations = predictor.duration_proj(predictor.lstm(states)[0]).sigmoid().sum(2).round().long()
    contours = predictor.F0Ntrain(states.mT.repeat_interleave(durations[0], 2), prosodic_style)
    prosody = ours.predict(context, lengths, style)
    assert prosody.durations.tolist() == durations.tolist()
    assert_close(torch.cat(prosody[1:]), torch.cat(contours))

    # Both decoders get the same source, in place of their own noise.
    source, pitch, energy = audio[:, 6000 : 6000 + 4200], 100 + torch.rand(1, 14), torch.rand(1, 14)
    nets.decoder.generator.m_source.forward = lambda _: (source[..., None], None, None)
    ours.generator.sines.forward = lambda *_: source
    spoken = nets.decoder(text, pitch, energy, style[:, :128])[0]
    prosody = Prosody(torch.ones(1, 7, dtype=torch.long), pitch, energy)
    assert_close(ours.decode(text.mT, prosody, style), spoken, 0.02)


@torch.no_grad()
def test_a_jdc_checkpoint_can_warm_start_the_pitch_extractor(tmp_path):
    from styletts2.Utils.JDC.model import JDCNet

    randomise_weights(theirs := JDCNet(1, 192).eval())
    torch.save({"net": theirs.state_dict()}, tmp_path / "bst.t7")
    bundle = imported(tmp_path, tmp_path / "bundle")
    model, mel = tiny_model(**warm_start_settings(TINY, bundle)), torch.randn(1, 80, 32)
    assert warm_start_weights(model, bundle) == {"pitch_extractor"}
    assert_close(model.pitch_extractor(mel, torch.tensor([32]))[0], theirs(mel[None])[0], 0.01)

    save_pyfunc(bundle, tmp_path / "pyfunc")
    flac = encode_audio(vowels().astype(np.float32), 24_000, "flac")
    pitch = mlflow.pyfunc.load_model(tmp_path / "pyfunc").predict(pd.DataFrame({"flac": [flac]}))
    assert len(pitch["values"][0]) == len(vowels()) // 300


@torch.no_grad()
def test_a_pl_bert_checkpoint_can_warm_start_the_bert(tmp_path):
    theirs, config = their_bert(hidden_size=24, intermediate_size=16, num_hidden_layers=2)
    stored = {f"module.encoder.{key}": value for key, value in theirs.state_dict().items()}
    stored["module.word_predictor.bias"] = torch.zeros(5)
    torch.save({"net": stored, "step": 10}, tmp_path / "step_10.t7")
    (tmp_path / "step_9.t7").touch()
    (tmp_path / "config.yml").write_text(json.dumps(config))
    bundle = imported(tmp_path, tmp_path / "bundle")
    model, tokens = tiny_model(**warm_start_settings(TINY, bundle)), torch.randint(178, (1, 9))
    assert warm_start_weights(model, bundle) == {"bert"}
    assert_close(model.bert(tokens, torch.tensor([9])), theirs(tokens))
