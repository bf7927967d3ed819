"""Audio at other sample rates, and G.711."""

import io

import numpy as np
import pytest
import soundfile
from scipy import signal

from intone_models.audio.write import AudioStream, check_output_rate, encode_audio
from intone_models.errors import InputError

TIME = np.arange(24_000) / 24_000


def tones(time, *hertz):
    return sum(0.3 * np.sin(2 * np.pi * one * time) for one in hertz)


def in_chunks(samples, *encoding):
    stream = AudioStream(24_000, *encoding)
    chunks = np.split(samples, np.sort(np.random.default_rng(0).integers(0, len(samples), 40)))
    return b"".join(map(stream.add, chunks)) + stream.add(samples[:0], last=True)


@pytest.mark.parametrize("rate", [8_000, 11_025, 16_000, 22_050, 44_100, 48_000])
def test_resampled_chunks_join_without_a_click_a_delay_or_a_lost_tail(rate):
    data = in_chunks(tones(TIME, 440, 3100), "pcm", rate)
    assert data == encode_audio(tones(TIME, 440, 3100), 24_000, "pcm", rate)
    error = np.frombuffer(data, "<i2") / 32768 - tones(np.arange(rate) / rate, 440, 3100)
    assert np.abs(error[rate // 50 : -rate // 50]).max() < 2e-4


def test_what_a_telephone_cannot_carry_is_removed_and_not_folded_back():
    data = in_chunks(tones(TIME, 5000) * signal.windows.hann(24_000), "pcm", 8000)
    assert np.abs(np.frombuffer(data, "<i2")).max() <= 1


@pytest.mark.parametrize("law", ["ulaw", "alaw"])
def test_libsndfile_reads_g711(law):
    data = in_chunks(tones(TIME, 440), law, 8000)
    assert len(data) == 8000 and data == encode_audio(tones(TIME, 440), 24_000, law, 8000)
    heard, _ = soundfile.read(
        io.BytesIO(data), samplerate=8000, channels=1, format="RAW", subtype=law
    )
    assert np.abs(heard - tones(np.arange(8000) / 8000, 440))[100:-100].max() < 0.01


@pytest.mark.parametrize(
    ("name", "rate"),
    [("pcm", 7999), ("wav", 48_001), ("mp3", 20_000), ("opus", 44_100), ("ulaw", 16_000)],
)
def test_a_rate_that_the_format_lacks_is_refused(name, rate):
    with pytest.raises(InputError, match="sample rate"):
        check_output_rate(name, rate)
