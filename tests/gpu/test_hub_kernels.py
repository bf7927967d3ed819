"""No model fetches code from the hub. Each case also shows that transformers alone would."""

import pytest

from gpu.hub_kernels import read_gguf, run_model
from intone_models.errors import InputError
from support.simulated_cuda.process import HubError


@pytest.mark.parametrize(
    "name, settings",
    [
        ("bert", {}),
        ("llama", {}),
        ("llama", {"attn_implementation": "kernels-community/flash-attn2"}),
        ("llama", {"attn_implementation": "flash_attention_2"}),
    ],
    ids=["activations", "norms", "named-attention", "flash-attention"],
)
def test_a_model_runs_on_pytorchs_own_kernels(run_simulated, folder, name, settings):
    assert run_simulated(run_model, folder, name, settings, True) == [3, 3]
    with pytest.raises(HubError, match="kernels-community"):
        run_simulated(run_model, folder, name, settings, False)


@pytest.mark.parametrize("method", ["fp8", "mxfp4", "eetq", "fbgemm_fp8"])
def test_a_quantisation_whose_kernels_are_on_the_hub_is_refused(run_simulated, folder, method):
    with pytest.raises(InputError, match=f"quantised, with {method}"):
        run_simulated(
            run_model, folder, "llama", {"quantization_config": {"quant_method": method}}, True
        )


@pytest.mark.slow
def test_gguf_is_unpacked_without_ggmls_kernels(run_simulated, tmp_path):
    assert run_simulated(read_gguf, tmp_path, True) > 7 * 32 * 32
    with pytest.raises(HubError, match="ggml-org"):
        run_simulated(read_gguf, tmp_path, False)
