"""The engine for CPUs: the model's graphs in ONNX Runtime, without torch."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from intone_models.audio import HOP
from intone_models.bundles.arrays import Parameters
from intone_models.bundles.card import WEIGHTS
from intone_models.onnx_graphs.graph import Graph, Value
from intone_models.onnx_graphs.noise import GaussianNoise
from intone_models.onnx_graphs.session import Session
from intone_models.onnx_graphs.timeline import Method
from intone_models.oscilla import STYLE_ENCODERS
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.engine import DecoderInput, Engine, SentenceProsody
from intone_models.oscilla.graphs import decoder, prosody, style, text
from intone_models.oscilla.style_sampler import sample_style
from intone_models.text.symbols import to_tokens


class OnnxEngine:
    batches, splits = False, True

    def __init__(self, folder: Path, config: OscillaConfig, threads: int) -> None:
        self._config = config
        # A small model's ops take microseconds, which is too short to share between threads.
        is_small = config.generator.kind == "source_filter"
        self.lanes, threads = (threads, 1) if is_small else (1, threads)
        weights = Parameters(folder / WEIGHTS)
        self._encoder = Session(_encoder(weights, config), threads)
        self._predictor = Session(_predictor(weights, config), threads)
        self._decoder = Session(_decoder(weights, config), threads)
        if config.text_style:
            self._text_style = Session(_text_style(weights, config))
        if config.diffusion:
            self._denoiser = Session(_denoiser(weights, config), threads)
        self._style_weights = weights.of_parts(STYLE_ENCODERS)
        weights.check_all_taken(but_for=config.parts_for_recordings)

    def rng(self, seed: int) -> GaussianNoise:
        return GaussianNoise(seed)

    def encode(self, spelt: str) -> tuple[np.ndarray, np.ndarray]:
        tokens = np.array(to_tokens(spelt, self._config.symbols), np.int64)
        encoded, context = self._encoder(tokens=tokens)
        return encoded, context

    def predict_style(self, context: np.ndarray, reference: np.ndarray) -> np.ndarray:
        return self._text_style(context=context, style=reference[None])[0][0]

    def sample_style(
        self, context: np.ndarray, reference: np.ndarray, rng: GaussianNoise
    ) -> np.ndarray:
        def denoise(noisy: np.ndarray, sigma: float) -> np.ndarray:
            inputs = {"noisy": noisy[None], "sigma": np.full((1, 1), sigma, np.float32)}
            return self._denoiser(context=context, style=reference[None], **inputs)[0][0]

        assert self._config.diffusion
        return sample_style(denoise, lambda: rng(len(reference)), self._config.diffusion.steps)

    def predict_prosody(self, context: np.ndarray, style: np.ndarray) -> SentenceProsody:
        return SentenceProsody(*self._predictor(context=context, style=style[None]))

    def decode(self, inputs: Sequence[DecoderInput]) -> list[np.ndarray]:
        return [self._decode(*each) for each in inputs]

    def _decode(
        self,
        texts: Sequence[np.ndarray],
        prosody: SentenceProsody,
        style: np.ndarray,
        rng: GaussianNoise,
        frames: np.ndarray | slice,
        emphasis: float,
    ) -> np.ndarray:
        durations, pitch, energy = prosody
        aligned = np.concatenate(texts).repeat(durations, axis=0)
        wanted = np.arange(len(pitch), dtype=np.int64)[frames]
        shape = len(wanted) * HOP, decoder.noise_sources(self._config)
        noise = rng(shape[0] * shape[1]).reshape(shape)
        inputs = {"aligned": aligned, "pitch": pitch, "energy": energy, "noise": noise}
        inputs["emphasis"] = np.array([emphasis], np.float32)
        return self._decoder(style=style[None], wanted=wanted, **inputs)[0]

    def style_of(self, samples: np.ndarray) -> np.ndarray:
        return self._torch_engine.style_of(samples)

    @functools.cached_property
    def _torch_engine(self) -> Engine:
        """The style encoder has no graph, so a reference clip loads PyTorch."""
        from intone_models.oscilla.torch_engine import TorchEngine, load_style_encoders

        return TorchEngine(load_style_encoders(self._config, self._style_weights))


def _frame_method(config: OscillaConfig) -> Method:
    """An upsampling model spends too little of its time at the frame rate to gain from int8."""
    return "int8" if config.generator.kind == "source_filter" else "product"


def _encoder(weights: Parameters, config: OscillaConfig) -> Graph:
    graph = Graph()
    tokens = graph.input("tokens", ["tokens"], "int64")
    encoded, context = text.encode(tokens, weights, config)
    graph.output("text", encoded, ["tokens", config.text_encoder.channels])
    graph.output("context", context, ["tokens", config.context_channels])
    return graph


def _with_context(config: OscillaConfig) -> tuple[Graph, Value, Value]:
    graph = Graph()
    context = graph.input("context", ["tokens", config.context_channels])
    return graph, context, graph.input("style", [1, config.style_size])


def _text_style(weights: Parameters, config: OscillaConfig) -> Graph:
    graph, context, reference = _with_context(config)
    graph.output(
        "predicted",
        style.predict_style(context, reference, weights, config),
        [1, config.style_size],
    )
    return graph


def _denoiser(weights: Parameters, config: OscillaConfig) -> Graph:
    graph, context, reference = _with_context(config)
    noisy, sigma = graph.input("noisy", [1, config.style_size]), graph.input("sigma", [1, 1])
    clean = style.denoise_style(noisy, sigma, context, reference, weights, config)
    graph.output("clean", clean, [1, config.style_size])
    return graph


def _predictor(weights: Parameters, config: OscillaConfig) -> Graph:
    graph, context, chosen = _with_context(config)
    durations, pitch, energy = prosody.predict_prosody(context, chosen, weights, config)
    graph.output("durations", durations, ["tokens"], "int64")
    graph.output("pitch", pitch, ["frames"])
    graph.output("energy", energy, ["frames"])
    return graph


def _decoder(weights: Parameters, config: OscillaConfig) -> Graph:
    graph = Graph()
    samples = decoder.decode(
        graph.input("aligned", ["slots", config.text_encoder.channels]),
        graph.input("pitch", ["frames"]),
        graph.input("energy", ["frames"]),
        graph.input("style", [1, config.style_size]),
        graph.input("noise", ["samples", decoder.noise_sources(config)]),
        graph.input("emphasis", [1]),
        weights,
        config,
        (_frame_method(config), "fourier"),
        graph.input("wanted", ["wanted frames"], "int64"),
    )
    graph.output("waveform", samples, ["samples"])
    return graph
