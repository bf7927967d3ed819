"""The internals of transformers and bitsandbytes that `bundles/hub_kernels.py` depends on."""

import ast
from importlib import metadata
from types import SimpleNamespace

from intone_models.bundles.hub_kernels import without_gguf_kernels


def test_the_gguf_reader_looks_for_kernels_only_through_the_patched_function(monkeypatch):
    from transformers.integrations.gguf import kernels
    from transformers.quantizers.quantizer_gguf import GgufHfQuantizer

    lookups = []
    # The real function asks this first, and fetches nothing when the answer is false.
    monkeypatch.setattr(kernels, "is_kernels_available", lambda: lookups.append(1))
    quantiser = SimpleNamespace(
        supported=True, packed_modules={}, quantization_config=SimpleNamespace(dequantize=True)
    )
    model = SimpleNamespace()
    with without_gguf_kernels():
        GgufHfQuantizer._process_model_after_weight_loading(quantiser, model)
    assert not lookups
    GgufHfQuantizer._process_model_after_weight_loading(quantiser, model)
    assert lookups


def imports_kernels(node):
    if isinstance(node, ast.Import):
        return any(alias.name.partition(".")[0] == "kernels" for alias in node.names)
    is_absolute = isinstance(node, ast.ImportFrom) and node.level == 0
    return is_absolute and node.module.partition(".")[0] == "kernels"


def test_bitsandbytes_imports_kernels_only_while_it_is_itself_imported():
    """An import in a function would run after `kernels` is visible again."""
    files = (file for file in metadata.files("bitsandbytes") if file.suffix == ".py")
    trees = {file.as_posix(): ast.parse(file.locate().read_bytes()) for file in files}
    importers = [name for name, tree in trees.items() if any(map(imports_kernels, ast.walk(tree)))]
    # The second serves Apple's GPUs, which Intone does not use.
    assert sorted(importers) == [f"bitsandbytes/backends/{name}/ops.py" for name in ("cpu", "mps")]
    tree = trees["bitsandbytes/backends/cpu/ops.py"]
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    assert not any(imports_kernels(node) for function in functions for node in ast.walk(function))
    # The logger that is silenced is named after this module.
    assert "logging.getLogger(__name__)" in ast.unparse(tree)
