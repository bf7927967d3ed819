"""NVIDIA's BigVGAN checkpoints, of either version, in our names."""

import re
from pathlib import Path

from intone_models.bundles.arrays import refuse_mismatches
from intone_models.bundles.import_source import Source
from intone_models.bundles.weights import Weights, check_fit
from intone_models.errors import InputError
from intone_models.vocoders.bigvgan import Generator
from intone_models.vocoders.bundle import write_bundle
from intone_models.vocoders.config import BigVganConfig
from intone_models.vocoders.periodic import low_pass

_MEL = {"rate": "sampling_rate", "mels": "num_mels", "fft": "n_fft", "window": "win_size"}
_MEL |= {"hop": "hop_size", "low_hertz": "fmin", "high_hertz": "fmax"}
_GENERATOR = {"channels": "upsample_initial_channel", "rates": "upsample_rates"}
_GENERATOR |= {"kernels": "upsample_kernel_sizes", "block_kernels": "resblock_kernel_sizes"}
_GENERATOR |= {"dilations": "resblock_dilation_sizes", "log_scale": "snake_logscale"}
_OUTSIDE_BLOCKS = {
    r"^input": "conv_pre",
    r"^output": "conv_post",
    r"^activation\.curve": "activation_post.act",
    r"^stages\.(\d+)\.upsample": r"ups.\1.0",
}


def configuration(source: Source) -> BigVganConfig:
    if not (stored := source.settings):
        raise InputError(f"{source.checkpoint} needs BigVGAN's config.json beside it")
    generator = {ours: stored[theirs] for ours, theirs in _GENERATOR.items()}
    generator["paired"] = str(stored["resblock"]) == "1"
    generator["last_bias"] = stored.get("use_bias_at_final", True)
    generator["tanh"] = stored.get("use_tanh_at_final", True)
    return BigVganConfig.model_validate(
        {
            "mel": {ours: stored[theirs] for ours, theirs in _MEL.items()},
            "generator": generator,
            "activation": stored["activation"].replace("snakebeta", "snake_beta"),
        }
    )


def import_generator(
    checkpoint: Path, config: BigVganConfig, theirs: Weights, bundle: Path
) -> None:
    """A key that does not match is reported under their name for it."""
    ours = Generator(config).state_dict()
    names = {key: f"generator.{_their_name(key, config)}" for key in ours}
    filters = {key: value.flatten() for key, value in theirs.items() if key.endswith(".filter")}
    wrong_filters = (
        k
        for k, v in filters.items()
        if v.shape != low_pass().shape or (v - low_pass()).abs().max() > 1e-3
    )
    refuse_mismatches(
        checkpoint, [f"{key} is not BigVGAN's low-pass filter" for key in wrong_filters]
    )
    stored = {key: value for key, value in theirs.items() if key not in filters}
    check_fit(checkpoint, stored, {name: ours[key] for key, name in names.items()})
    write_bundle(bundle, config, {f"generator.{key}": stored[name] for key, name in names.items()})


def _their_name(key: str, config: BigVganConfig) -> str:
    sizes = config.generator
    if match := re.match(r"stages\.(\d+)\.blocks\.(\d+)\.(\d+)\.(\d+)\.(?:curve\.)?(\w+)", key):
        stage, block, layer, index = map(int, match.groups()[:4])
        name = f"activations.{layer * (1 + sizes.paired) + index // 2}.act"
        if index % 2:
            name = f"convs{1 + index // 2 if sizes.paired else ''}.{layer}"
        return f"resblocks.{stage * len(sizes.block_kernels) + block}.{name}.{match[5]}"
    for pattern, replacement in _OUTSIDE_BLOCKS.items():
        key = re.sub(pattern, replacement, key)
    return key
