"""Grad-TTS and DiTTo-TTS: their samplers, their parts, and their speech."""

import itertools
import json
import math

import numpy as np
import pytest
import soundfile
import torch
from scipy import integrate, stats

from intone_models import InputError, Span, load_voice
from intone_models.diffusion.bundle import set_vocoder
from intone_models.diffusion.ditto import diffusion as cosine
from intone_models.diffusion.ditto.model import mask_spans
from intone_models.diffusion.ditto.transformer import Conditioning, rotary_embedding, rotate
from intone_models.diffusion.grad_tts.config import DiffusionConfig
from intone_models.diffusion.grad_tts.diffusion import marginal, sample
from intone_models.diffusion.grad_tts.model import align
from intone_models.diffusion.synthesiser import plan
from intone_models.errors import InputWarning
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.phonemised import Sentence
from support.corpora import vowels
from support.mel_voices import DEPARTURES, tiny_model, write_mel_voice, write_vocoder

WEIGHTS, MEANS, DEVIATION, DRAWS = torch.tensor([0.3, 0.7]), torch.tensor([-1.0, 1.5]), 0.3, 4000
TEXT = "We left the keys on the old table."


def exact_score(x, signal, spread, centre=0.0):
    """By autograd, of a mixture of two Gaussians that has been shrunk to `centre` and noised."""
    parts = torch.distributions.Normal(
        centre + signal * (MEANS - centre), math.hypot(signal * DEVIATION, spread)
    )
    x = x.detach().requires_grad_()
    density = (parts.log_prob(x[:, None]) + WEIGHTS.log()).logsumexp(1)
    return torch.autograd.grad(density.sum(), x)[0]


def distance_from_the_mixture(x):
    def cdf(values):
        return stats.norm.cdf(values[:, None], MEANS, DEVIATION) @ WEIGHTS.numpy()

    return stats.kstest(x.numpy(), cdf).statistic


@pytest.mark.parametrize("stochastic", [False, True])
def test_grad_tts_recovers_a_mixture_from_its_exact_score(stochastic):
    config = DiffusionConfig(steps=300, temperature=1, stochastic=stochastic)

    def score(x, time):
        total = integrate.quad(lambda t: 0.05 + 19.95 * t, 0, float(time[0]))[0]
        levels = math.exp(-total / 2), math.sqrt(1 - math.exp(-total))
        assert [float(level[0]) for level in marginal(time, config)] == pytest.approx(levels, 1e-3)
        return exact_score(x, *levels, centre=0.5)

    prior, rng = torch.full((DRAWS,), 0.5), torch.Generator().manual_seed(0)
    assert distance_from_the_mixture(sample(score, prior, config, rng)) < 0.03
    assert distance_from_the_mixture(sample(lambda *a: score(*a) / 2, prior, config, rng)) > 0.1


def test_ditto_recovers_a_mixture_from_its_exact_score():
    def velocity(x, time):
        angle = min(float(time[0]), 0.999) * math.pi / 2
        signal, spread = math.cos(angle), math.sin(angle)
        noise = -spread * exact_score(x, signal, spread)
        return signal * noise - spread * (x - spread * noise) / signal

    noise = torch.randn(DRAWS, generator=torch.Generator().manual_seed(0))
    assert distance_from_the_mixture(cosine.sample(velocity, noise, 200)) < 0.03
    assert distance_from_the_mixture(cosine.sample(velocity, noise, 25)) < 0.06
    assert distance_from_the_mixture(noise) > 0.3


def test_an_untrained_u_net_gives_the_exact_score_of_a_gaussian_around_the_prior():
    model, time = tiny_model("grad-tts"), torch.tensor([0.3])
    model.unet.output.weight.data.zero_(), model.unet.output.bias.data.zero_()
    x, prior = torch.randn(2, 1, 80, 7)
    kept, noise = marginal(time, model.config.diffusion)
    score = -model.predict_noise(x, prior, torch.tensor([7]), time, torch.randn(1, 4)) / noise
    torch.testing.assert_close(score, (prior - x) / ((0.6 * kept) ** 2 + noise**2))


def test_monotonic_alignment_finds_the_likeliest_path():
    torch.manual_seed(0)
    means, mel = 5 * torch.randn(3, 80), 5 * torch.randn(80, 7)

    def cost(durations):
        return (means.repeat_interleave(torch.tensor(durations), 0) - mel.T).square().sum()

    paths = [d for d in itertools.product(range(1, 6), repeat=3) if sum(d) == 7]
    aligned = align(means[None], torch.tensor([3]), mel[None], torch.tensor([7]))
    assert tuple(aligned[0].tolist()) == min(paths, key=cost)


def test_rotary_scores_depend_on_distance_alone():
    q, k = torch.randn(2, 1, 1, 1, 8)

    def score(here, there):
        at = (rotary_embedding(torch.tensor([[place]]), 8) for place in (here, there))
        return float(torch.mul(*map(rotate, (q, k), at)).sum())

    assert score(1.0, 3.5) == pytest.approx(score(21.0, 23.5), abs=1e-4)
    assert score(1.0, 3.5) != pytest.approx(score(1.0, 2.0), abs=1e-2)


def test_a_span_is_one_stretch_inside_its_row():
    torch.manual_seed(0)
    masked = mask_spans(torch.full((2000,), 40), 48, whole=0.25, least=0.5)[..., 0]
    counts = masked.sum(1)
    assert (counts.min(), masked[:, 40:].any(), masked.int().diff().abs().sum(1).max()) == (
        21,
        0,
        2,
    )
    assert (counts == 40).float().mean() == pytest.approx(0.25 + 0.75 / 20, abs=0.03)


def test_dittos_parts_see_no_padding_no_masked_latent_and_no_dropped_text():
    model, mel, frames = tiny_model("ditto"), torch.randn(2, 80, 64), torch.tensor([37, 64])
    latents, lengths = model.spectrogram_encoder(mel, frames)
    alone = model.spectrogram_encoder(mel[:1, :, :37], frames[:1])[0]
    torch.testing.assert_close(latents[:1, :5], alone)
    decoded = model.spectrogram_decoder(latents, lengths)[:1, :, :40]
    torch.testing.assert_close(decoded, model.spectrogram_decoder(alone, lengths[:1]))

    text, speaker, masked = torch.randn(2, 9, 8), torch.randn(2, 4), torch.arange(8)[:, None] > 1
    time, counts = torch.rand(2), torch.tensor([4, 9])

    def velocity(known=latents, text=text, drop_text=False, rows=2, size=8):
        conditioning = Conditioning(
            text[:rows], counts[:rows], speaker[:rows], torch.tensor([drop_text] * rows)
        )
        inputs = (x[:rows, :size] for x in (latents, known, masked.expand(2, -1, -1)))
        return model.transformer(*inputs, lengths[:rows], time[:rows], conditioning)

    torch.testing.assert_close(velocity()[:1, :5], velocity(text=text[:, :4], rows=1, size=5))
    assert torch.equal(velocity(), velocity(known=latents + masked))
    assert torch.equal(velocity(drop_text=True), velocity(text=-text, drop_text=True))
    assert not torch.allclose(velocity(), velocity(known=-latents))
    assert not torch.allclose(velocity(), velocity(text=-text))


@pytest.fixture(scope="module", params=["grad-tts", "ditto", "ditto, aligned"])
def folder(request, tmp_path_factory):
    kind, _, is_aligned = request.param.partition(",")
    changes = DEPARTURES[kind] if is_aligned else {}
    return write_mel_voice(tmp_path_factory.mktemp("voices") / kind, kind, **changes)


def test_a_voice_honours_rates_breaks_and_marks_and_warns_of_pitch(folder):
    voice = load_voice(folder)
    plain = voice.synthesise(TEXT)
    assert [word.text for word in plain.words] == TEXT[:-1].split()
    assert 0 < plain.words[0].end_seconds < plain.words[-1].end_seconds <= plain.seconds
    assert voice.synthesise(TEXT, speed=0.5).seconds == pytest.approx(2 * plain.seconds, 0.02)
    slow = voice.synthesise(["We left ", Span("the keys on", rate=0.5), " the old table."])
    lengths = [
        [s.words[b].end_seconds - s.words[a].start_seconds for a, b in ((0, 1), (2, 4))]
        for s in (plain, slow)
    ]
    assert lengths[1] == pytest.approx([lengths[0][0], 2 * lengths[0][1]], abs=0.03)
    marked = voice.synthesise('<speak>We left <break time="1s"/><mark name="m"/>now.</speak>')
    assert marked.marks[0].seconds >= marked.words[1].end_seconds + 0.99
    with pytest.warns(InputWarning, match="no control of pitch"):
        higher = voice.synthesise([Span(TEXT, pitch=1.2)])
    np.testing.assert_array_equal(higher.samples, plain.samples)


def test_a_seed_a_clip_and_a_vocoder_each_change_the_speech(folder, tmp_path):
    voice, vocoder = load_voice(folder), write_vocoder(tmp_path / "vocoder")
    soundfile.write(tmp_path / "clip.wav", vowels(), 24_000)
    clips = [voice.synthesise("A", **how).samples for how in ({}, {"seed": 1})]
    clips += [voice.synthesise("A", reference=tmp_path / "clip.wav").samples]
    clips += [load_voice(folder, vocoder=vocoder).say("A")]
    assert len({clip.tobytes() for clip in clips}) == 4
    with pytest.raises(InputError, match="cannot take its style from 'text'"):
        voice.synthesise("A", style="text")
    with pytest.raises(InputError, match="another mel spectrogram: it has mels 64, not 80"):
        load_voice(folder, vocoder=write_vocoder(tmp_path / "other", mel={"mels": 64}))


def test_a_missing_vocoder_is_an_error_and_never_griffin_lim(tmp_path):
    folder = write_mel_voice(tmp_path / "voice", "grad-tts")
    plain = load_voice(folder).say("A")
    set_vocoder(folder, write_vocoder(tmp_path / "vocoder"))
    assert json.loads((folder / "config.json").read_text())["model"]["vocoder"] == "bigvgan"
    np.testing.assert_array_equal(load_voice(folder, vocoder="griffin-lim").say("A"), plain)
    (folder / "vocoder/model.safetensors").unlink()
    with pytest.raises(InputError, match="missing or damaged"):
        load_voice(folder)
    with pytest.raises(InputError, match="takes no vocoder"):
        load_voice(vocoder="griffin-lim")


def test_a_frame_prior_is_drawn_at_the_pitch_that_the_text_asks_for():
    model, pitches = tiny_model("grad-tts", **DEPARTURES["grad-tts"]), []
    model.pitch_predictor.output.bias.data[1] = 50
    model.frame_prior.register_forward_pre_hook(lambda _, inputs: pitches.append(inputs[-1]))
    sentence = Sentence.plain("jˈɛs nˈaʊ", "en-us")
    for ratio, added in ((1, 0), (1.5, 0), (0, 220)):
        sentence.ratios[:, [0, 3]] = ratio, added
        with torch.no_grad():
            plan(model, sentence, torch.ones(1, 4), SynthesisOptions(""))
    assert model.controls_pitch
    torch.testing.assert_close(pitches[2], pitches[0] * 220 / pitches[0].quantile(0.5))
    torch.testing.assert_close(pitches[1], 1.5 * pitches[0])


def test_a_frame_prior_sees_no_padding():
    prior = tiny_model("grad-tts", **DEPARTURES["grad-tts"]).frame_prior
    means, text, pitch = torch.randn(1, 80, 20), torch.randn(1, 4, 8), 100 + 100 * torch.rand(1, 20)
    durations, speaker = torch.tensor([[3, 4, 5, 0]]), torch.randn(1, 4)
    alone = prior(means[..., :12], text[:, :3], speaker, durations[:, :3], pitch[:, :12])
    torch.testing.assert_close(prior(means, text, speaker, durations, pitch)[..., :12], alone)


@pytest.mark.parametrize("changes", [{}, DEPARTURES["ditto"]])
def test_dittos_speech_ends_whatever_length_it_predicts(changes):
    model = tiny_model("ditto", **changes)
    model.length_predictor[2].bias.data[0] = 1e9
    with torch.no_grad():
        mel = plan(
            model, Sentence.plain("jˈɛs", "en-us"), torch.ones(1, 4), SynthesisOptions("")
        ).mel
    assert mel.shape[1] == 100 * 5
