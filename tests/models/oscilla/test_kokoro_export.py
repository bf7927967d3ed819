"""Kokoro from the hub's ONNX export, and its voices in each form."""

import numpy as np
import pytest
import torch
from onnx import TensorProto, helper, save

from intone_models import InputError, load_voice
from intone_models.audio.mel import LogMel
from intone_models.bundles.import_source import find_source
from intone_models.checkpoint_import import import_checkpoint
from intone_models.errors import InputWarning
from intone_models.oscilla.importers import kokoro_voices
from intone_models.oscilla.importers.kokoro_voices import read_voices
from support.peers import run_kokoro_export

PHONEMES = "ðə wˈɛðəɹ wʌz mˈIld ðæt jˈɪɹ."
PACK = np.random.default_rng(0).standard_normal((510, 1, 256), np.float32)


@pytest.mark.slow
def test_the_import_says_what_the_export_says(kokoro_export, real_kokoro, test_data):
    def distance(one, other):
        mels = [LogMel()(torch.tensor(x / x.std() / 20)[None]) for x in (one, other)]
        size = min(mel.shape[2] for mel in mels)
        return float((mels[0][..., :size] - mels[1][..., :size]).abs().mean())

    voice, theirs = load_voice(real_kokoro), run_kokoro_export(kokoro_export)
    for name in ("af_heart", "am_michael"):
        pack = np.fromfile(test_data / f"kokoro-voices/{name}.bin", "<f4").reshape(-1, 1, 256)
        expected = theirs(PHONEMES, pack[len(PHONEMES) - 1])
        ours = voice.say_phonemes(PHONEMES, voice=name)
        assert len(ours) == len(expected)
        assert (
            distance(ours, expected)
            < distance(voice.say_phonemes(PHONEMES, voice="af_bella"), expected) / 4
        )


def write_folder(suffix, write):
    def written(folder):
        for name in ("bf_emma", "af_heart", "zf_xiaobei"):
            write(folder / f"{name}{suffix}")
        (folder / f"._af_heart{suffix}").write_bytes(b"from macOS")
        return folder

    return written


def write_archive(folder):
    with (path := folder / "voices-v1.0.bin").open("wb") as file:
        np.savez(file, bf_emma=PACK, af_heart=PACK, zf_xiaobei=PACK)
    return path


@pytest.mark.parametrize(
    "write",
    [
        write_folder(".bin", PACK.tofile),
        write_folder(".bin", np.concatenate([PACK, PACK[:2]]).tofile),
        write_folder(".pt", lambda path: torch.save(torch.from_numpy(PACK), path)),
        write_archive,
        lambda folder: write_archive(folder).parent,
    ],
)
def test_every_form_gives_the_same_voices(tmp_path, write):
    with pytest.warns(InputWarning, match="zf_xiaobei"):
        speakers, styles = read_voices(write(tmp_path), 256)
    assert [(s.name, s.language) for s in speakers] == [("af_heart", "en-us"), ("bf_emma", "en-gb")]
    np.testing.assert_array_equal(styles["bf_emma", None], PACK[:, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PACK.tobytes()[:-4], "not a Kokoro voice"),
        (PACK.tobytes()[:-1], "not a Kokoro voice"),
        ((PACK * np.inf).tobytes(), "not a Kokoro voice"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (None, "has no voice.*--voices"),
    ],
    ids=["short", "cut", "infinite", "pointer", "none"],
)
def test_a_bad_voice_names_the_cause(tmp_path, content, message):
    if content:
        (tmp_path / "af_heart.bin").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_voices(tmp_path, 256)


def test_an_archive_is_never_unpickled_and_has_limits(tmp_path, monkeypatch):
    np.savez(tmp_path / "code.npz", af_heart=np.array([object()]))
    with pytest.raises(InputError, match="cannot be read"):
        read_voices(tmp_path / "code.npz", 256)
    np.savez_compressed(tmp_path / "large.npz", af_heart=np.zeros(1 << 20))
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read_voices(tmp_path / "large.npz", 256)
    monkeypatch.setattr(kokoro_voices, "MAX_VOICES", 2)
    with pytest.raises(InputError, match="limit of 2 voices"):
        read_voices(write_archive(tmp_path), 256)


@pytest.mark.parametrize(
    ("kind", "message"),
    [("MatMulInteger", "is quantised"), ("Relu", "not onnx-community's"), (None, "damaged")],
)
def test_another_onnx_model_names_the_cause(tmp_path, kind, message):
    if kind:
        x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1]) for name in "xy")
        graph = helper.make_graph([helper.make_node(kind, ["x"], ["y"])], "g", [x], [y])
        save(helper.make_model(graph), tmp_path / "model.onnx")
    else:
        (tmp_path / "model.onnx").write_bytes(b"<html>Not found</html>")
    with pytest.raises(InputError, match=message):
        import_checkpoint(find_source(str(tmp_path)), tmp_path, "en-us", {})
