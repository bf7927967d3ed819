"""The private name of peft that the cascade relies on, against the installed peft."""

import pytest
import torch
from torch import nn

from intone_models.bundles.hub_kernels import import_bitsandbytes
from intone_models.markup.peft_internals import activate_adapter


@pytest.mark.filterwarnings("ignore:Already found a `peft_config`")
def test_activating_an_adapter_changes_the_output_and_freezes_nothing():
    import_bitsandbytes()
    import peft

    model, x, names = nn.Sequential(nn.Linear(4, 4)), torch.randn(3, 4), ("first", "second")
    for name in names:
        lora = peft.LoraConfig(r=2, lora_alpha=2, target_modules=["0"], init_lora_weights=False)
        peft.inject_adapter_in_model(lora, model, name)
    [layer] = model.requires_grad_(True)
    for name in (*names, "first"):
        activate_adapter([layer], name)
        expected = layer.get_base_layer()(x) + layer.lora_B[name](layer.lora_A[name](x))
        torch.testing.assert_close(model(x), expected)
        assert all(parameter.requires_grad for parameter in model.parameters())
