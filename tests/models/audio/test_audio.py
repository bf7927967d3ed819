import io

import av
import numpy as np
import parselmouth
import pyloudnorm
import pytest
import soundfile
import torch
import torchaudio

from intone_models import InputError
from intone_models.audio.level import frame_energy, normalise_loudness, trim_silence
from intone_models.audio.mel import LogMel
from intone_models.audio.pitch import extract_pitch
from intone_models.audio.read import read_audio
from intone_models.audio.write import AudioStream, encode_audio, to_pcm16
from support.corpora import vowels

CLEAN = vowels().astype(np.float32)


def error_db(samples):
    return 10 * np.log10(np.mean((samples[: len(CLEAN)] - CLEAN) ** 2) / np.mean(CLEAN**2))


@pytest.mark.parametrize(
    ("name", "rate", "channels", "subtype", "tolerance_db"),
    [
        ("a.WAV", 24_000, [1], "PCM_24", -90),
        ("a.wav", 44_100, [1, 1], "FLOAT", -50),
        ("a.wav", 24_000, [1, -0.9], "PCM_16", -60),
        ("a.flac", 16_000, [1], "PCM_16", -50),
        ("a.mp3", 48_000, [1, 1], None, -20),
        ("a.ogg", 22_050, [1], None, -20),
    ],
)
def test_any_ordinary_file_gives_the_same_samples(
    tmp_path, name, rate, channels, subtype, tolerance_db
):
    soundfile.write(tmp_path / name, np.outer(vowels(rate=rate), channels), rate, subtype)
    samples = read_audio(tmp_path / name, 24_000, 30)
    assert abs(len(samples) - len(CLEAN)) <= 1
    assert error_db(samples) < tolerance_db


def test_a_wav_written_to_a_pipe_is_not_taken_for_truncated(tmp_path):
    data = bytearray(encode_audio(CLEAN, 24_000, "wav"))
    data[4:8] = data[40:44] = b"\xff" * 4
    (tmp_path / "a.wav").write_bytes(data)
    assert error_db(read_audio(tmp_path / "a.wav", 24_000, 30)) < -60


def test_raw_g722_is_decoded(tmp_path):
    with av.open(str(tmp_path / "a.g722"), "w", format="g722") as file:
        stream = file.add_stream("g722", rate=16_000, layout="mono")
        pcm = (vowels(rate=16_000) * 32767).astype(np.int16)[None]
        frame = av.AudioFrame.from_ndarray(pcm, format="s16", layout="mono")
        frame.sample_rate = 16_000
        file.mux([*stream.encode(frame), *stream.encode(None)])
    # The codec delays the signal by 22 samples at 16 kHz.
    assert error_db(np.pad(read_audio(tmp_path / "a.g722", 24_000, 30)[33:], (0, 33))) < -25


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "ogg", "aiff"])
def test_a_truncated_file_is_refused(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    soundfile.write(path, vowels(6), 24_000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match="truncated"):
        read_audio(path, 24_000, 30)


def test_a_part_of_a_long_file_is_within_the_limit(tmp_path):
    soundfile.write(tmp_path / "a.wav", CLEAN, 24_000, "FLOAT")
    np.testing.assert_array_equal(
        read_audio(tmp_path / "a.wav", 24_000, 1, start=0.5, seconds=0.25), CLEAN[12_000:18_000]
    )
    with pytest.raises(InputError, match="the limit is 1 s"):
        read_audio(tmp_path / "a.wav", 24_000, 1)


def in_pieces(samples, rate, audio_format):
    stream, pieces = AudioStream(rate, audio_format), np.array_split(samples, 3)
    chunks = [stream.add(piece, last=piece is pieces[-1]) for piece in pieces]
    # Each piece must leave at once, and not wait in a buffer for the end.
    assert min(map(len, chunks)) > 500
    return b"".join(chunks)


@pytest.mark.parametrize("encode", [encode_audio, in_pieces])
@pytest.mark.parametrize("audio_format", ["wav", "flac", "mp3", "opus", "aac"])
def test_an_encoded_file_keeps_its_length_and_level(audio_format, encode):
    with av.open(io.BytesIO(encode(CLEAN, 24_000, audio_format))) as file:
        resampler = av.AudioResampler("flt", "mono", 24_000)
        frames = [part for frame in file.decode(audio=0) for part in resampler.resample(frame)]
    decoded = np.concatenate([frame.to_ndarray()[0] for frame in frames])
    assert -50 <= len(decoded) - len(CLEAN) <= 2048
    assert np.sum(decoded**2) == pytest.approx(np.sum(CLEAN**2), rel=0.15)


def test_a_wav_file_is_what_libsndfile_would_write():
    theirs = io.BytesIO()
    soundfile.write(theirs, to_pcm16(CLEAN), 24_000, format="wav", subtype="PCM_16")
    assert encode_audio(CLEAN, 24_000, "wav") == theirs.getvalue()


def test_trimming_leaves_a_margin_and_whole_hops():
    trimmed = trim_silence(vowels(1.0, silence=2.0) + 0.1, 24_000, 300)
    assert len(trimmed) % 300 == 0
    assert 1.1 <= len(trimmed) / 24_000 <= 1.2


@pytest.mark.parametrize("gain", [0.001, 1, 20])
def test_loudness_lands_on_the_target(gain):
    normalised = normalise_loudness(CLEAN * gain, 24_000, -23)
    assert pyloudnorm.Meter(24_000).integrated_loudness(normalised) == pytest.approx(-23, abs=0.05)


def test_loudness_never_clips_and_takes_a_short_word():
    assert np.abs(normalise_loudness(vowels(0.1, silence=0), 24_000, 0)).max() == pytest.approx(
        0.99
    )


def test_a_full_scale_sine_has_an_energy_of_minus_three_decibels():
    sine = np.sin(2 * np.pi * 400 * np.arange(3000) / 24_000)
    np.testing.assert_allclose(frame_energy(sine, 300), np.full(10, -3.0103), atol=1e-3)


@pytest.mark.parametrize("hertz", [65, 110, 220, 500])
def test_pitch_follows_a_glide_and_is_zero_in_silence(hertz):
    pitch = extract_pitch(vowels(1.0, hertz, silence=0.25), 24_000, 300)
    inside = np.arange(24, 96)
    np.testing.assert_allclose(pitch[inside], hertz * (1 + 0.1 * (inside / 80 - 0.25)), rtol=0.01)
    assert not pitch[:16].any()


@pytest.mark.parametrize("pattern", ["kathleen/wavs/*", "ravdess/Actor_01/*"])
def test_pitch_agrees_with_praat_on_real_speech(test_data, pattern):
    ours, praat = [], []
    for path in sorted((test_data / "corpora").glob(pattern))[:12]:
        samples = read_audio(path, 24_000, 30)
        ours.extend(pitch := extract_pitch(samples, 24_000, 300))
        track = parselmouth.Sound(samples, 24_000).to_pitch_ac(pitch_floor=60, pitch_ceiling=700)
        praat.extend(track.get_value_at_time(frame / 80) for frame in range(len(pitch)))
    ours, praat = np.array(ours), np.nan_to_num(praat)
    both = (ours > 0) & (praat > 0)
    assert np.mean((ours > 0) == (praat > 0)) > 0.93
    assert np.mean(np.abs(12 * np.log2(ours[both] / praat[both])) < 0.5) > 0.96


def test_the_mel_is_torchaudios_with_styletts2s_scaling():
    samples = torch.from_numpy(CLEAN)[None] + 0.01 * torch.randn(1, len(CLEAN))
    transform = torchaudio.transforms.MelSpectrogram(
        24_000, 2048, 1200, 300, n_mels=80, pad_mode="constant"
    )
    expected = (torch.log(transform(samples) + 1e-5) + 4) / 4
    torch.testing.assert_close(LogMel()(samples), expected[..., :-1], atol=1e-3, rtol=0)
