"""Our weights under the names that StyleTTS2 and Kokoro give them."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import torch
from torch import Tensor

from intone_models.bundles.weights import Weights, check_fit
from intone_models.oscilla.jdc import HERTZ_PER_UNIT

_Rule = tuple[str, str | Callable[[re.Match[str]], str]]
_RULES: list[_Rule] = [
    (r"^bert\.albert", "bert"),
    (r"^bert_projection", "bert_encoder"),
    (r"^text_encoder\.convs\.(\d+)", r"text_encoder.cnn.\1.0"),
    (r"^text_encoder\.norms\.(\d+)\.weight", r"text_encoder.cnn.\1.1.gamma"),
    (r"^text_encoder\.norms\.(\d+)\.bias", r"text_encoder.cnn.\1.1.beta"),
    (
        r"^duration_predictor\.(lstms|norms)\.(\d+)",
        lambda m: f"predictor.text_encoder.lstms.{2 * int(m[2]) + (m[1] == 'norms')}",
    ),
    (r"^duration_predictor\.lstm", "predictor.lstm"),
    (r"^duration_predictor\.projection", "predictor.duration_proj.linear_layer"),
    (r"^contour_predictor\.lstm", "predictor.shared"),
    (r"^contour_predictor\.pitch", "predictor.F0"),
    (r"^contour_predictor\.energy", "predictor.N"),
    (r"^(predictor\.\w+)\.blocks", r"\1"),
    (r"^(predictor\.\w+)\.projection", r"\1_proj"),
    (r"^decoder\.text_skip", "decoder.asr_res.0"),
    (r"^((?:decoder|predictor)\..*)\.upsample", r"\1.pool"),
    (r"^generator\.sines", "generator.m_source.l_linear"),
    (r"^generator\.output", "generator.conv_post"),
    (r"^generator\.stages\.(\d+)\.activation\.alpha", r"generator.alphas.\1"),
    (r"^generator\.stages\.(\d+)\.upsample", r"generator.ups.\1"),
    (r"^generator\.stages\.(\d+)\.source_block", r"generator.noise_res.\1"),
    (r"^generator\.stages\.(\d+)\.source", r"generator.noise_convs.\1"),
    (r"\.(dilated|plain)\.", lambda m: ".#1." if m[1] == "dilated" else ".#2."),
    (r"#(\d\.\d+)\.conv", r"convs\1"),
    (r"#(\d\.\d+)\.norm", r"adain\1"),
    (r"#(\d\.\d+)\.alpha", r"alpha\1"),
    (r"^generator", "decoder.generator"),
    (r"^prosodic_style_encoder", "predictor_encoder"),
    (r"_encoder\.input", "_encoder.shared.0"),
    (r"_encoder\.blocks\.(\d)", lambda m: f"_encoder.shared.{int(m[1]) + 1}"),
    (r"_encoder\.output", "_encoder.shared.6"),
    (r"_encoder\.projection", "_encoder.unshared"),
    (r"\.halve\.", ".downsample_res.conv."),
    (r"^diffusion\.denoiser", "diffusion.unet"),
    (r"unet\.frequencies", "unet.to_time.0.0.weights"),
    (r"unet\.level", "unet.to_time.0.1"),
    (r"unet\.speaker", "unet.to_features.0"),
    (r"unet\.mapping", "unet.to_mapping"),
    (r"unet\.no_text", "unet.fixed_embedding.embedding"),
    (r"unet\.output", "unet.to_out.1"),
    (r"(unet\.blocks\.\d+)\.query_norm", r"\1.attention.norm"),
    (r"(unet\.blocks\.\d+)\.key_norm", r"\1.attention.norm_context"),
    (r"(unet\.blocks\.\d+)\.query", r"\1.attention.to_q"),
    (r"(unet\.blocks\.\d+)\.key_value", r"\1.attention.to_kv"),
    (r"(unet\.blocks\.\d+)\.output", r"\1.attention.attention.to_out"),
    (r"(unet\.blocks\.\d+)\.widen", r"\1.feed_forward.0"),
    (r"(unet\.blocks\.\d+)\.narrow", r"\1.feed_forward.2"),
    (r"^pitch_extractor\.blocks\.(\d)", lambda m: f"pitch_extractor.res_block{int(m[1]) + 1}"),
    (r"(res_block\d)\.norm1", r"\1.pre_conv.0"),
    (r"(res_block\d)\.conv1", r"\1.conv.0"),
    (r"(res_block\d)\.norm2", r"\1.conv.1"),
    (r"(res_block\d)\.conv2", r"\1.conv.3"),
    (r"(res_block\d)\.shortcut", r"\1.conv1by1"),
    (r"^pitch_extractor\.conv1", "pitch_extractor.conv_block.0"),
    (r"^pitch_extractor\.norm1", "pitch_extractor.conv_block.1"),
    (r"^pitch_extractor\.conv2", "pitch_extractor.conv_block.3"),
    (r"^pitch_extractor\.norm2", "pitch_extractor.pool_block.0"),
    (r"^pitch_extractor\.lstm", "pitch_extractor.bilstm_classifier"),
    (r"^pitch_extractor\.projection", "pitch_extractor.classifier"),
    (r"\.shortcut\.", ".conv1x1."),
    (r"\.affine\.", ".fc."),
    (r"\.forwards\.", "."),
    (r"\.backwards\.(\w+)", r".\1_reverse"),
]
# Weights that synthesis never reads, second copies, and the parts that we have our own form of.
_UNUSED = re.compile(
    r"bert\.(pooler\.|embeddings\.(position|token_type)_ids)|diffusion\.diffusion\.net\."
    r"|pitch_extractor\.(detector|bilstm_detector)|(text_aligner|mpd|msd|wd)\."
    r"|(mask|word)_predictor\."
)
_CONTOURS = "decoder.contours."


def convert(source: Path, theirs: Weights, ours: Mapping[str, Tensor]) -> Weights:
    """`theirs` under our names. Any key that does not match is reported under their name for it."""
    names = {key: _their_names(key, ours) for key in ours}
    stored = {
        k: v for k, v in theirs.items() if not _UNUSED.match(k) and not _is_identity_norm(k, v)
    }
    expected = {}
    for key, group in names.items():
        for name, part in zip(group, ours[key].chunk(len(group)), strict=True):
            # Shapes may differ in axes of size one.
            fits = name in stored and stored[name].squeeze().shape == part.squeeze().shape
            expected[name] = stored[name] if fits else part
    check_fit(source, stored, expected)
    converted = {}
    for key, group in names.items():
        unit = HERTZ_PER_UNIT if key.startswith("pitch_extractor.projection") else 1
        converted[key] = torch.cat([stored[name] for name in group]).reshape(ours[key].shape) / unit
    return converted


def _their_names(key: str, ours: Mapping[str, Tensor]) -> list[str]:
    if key.startswith(_CONTOURS):
        return [key.replace("contours", name) for name in ("F0_conv", "N_conv")]
    if key == "generator.activation.alpha":
        key = (
            f"generator.stages.{_count(ours, r'generator.stages.(.+?).upsample')}.activation.alpha"
        )
    if block := re.match(r"generator\.stages\.(\d+)\.blocks\.(\d+)", key):
        number = int(block[1]) * _count(ours, r"generator.stages.0.blocks.(.+?)\.") + int(block[2])
        key = f"generator.resblocks.{number}{key[block.end() :]}"
    for pattern, replacement in _RULES:
        key = re.sub(pattern, replacement, key)
    return [key]


def _count(ours: Mapping[str, Tensor], pattern: str) -> int:
    return len({match[1] for key in ours if (match := re.match(pattern, key))})


def _is_identity_norm(key: str, value: Tensor) -> bool:
    """The `kokoro` package gives its instance norms a scale of 1 and a shift of 0."""
    match = re.search(r"\.(norm\d|adain\d\.\d+)\.norm\.(weight|bias)$", key)
    return match is not None and bool((value == (match[2] == "weight")).all())
