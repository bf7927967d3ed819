import pytest
import torch
from torch.nn.functional import cross_entropy
from torch.utils._python_dispatch import TorchDispatchMode

from intone_kernels import info_nce, multi_positive_info_nce, siglip_loss
from intone_kernels.cpu import tiles
from intone_kernels.ops import info_nce as info_nce_op
from intone_kernels.ops import siglip as siglip_op
from support.kernels import DTYPES, assert_near, check, results
from support.losses import LOSSES, loss_inputs

each_loss = pytest.mark.parametrize("name", LOSSES)


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE", 40)


@each_loss
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("rows", "width"), [(1, 5), (7, 1), (71, 67)])
def test_values_and_gradients(device, name, rows, width, dtype):
    inputs = loss_inputs(name, rows, width, device=device, dtype=dtype)
    assert check(*LOSSES[name], inputs, floor=0.1)[0].dtype == torch.float32


@each_loss
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("scale", "likeness"), [(100, 0.5), (100, -9), (0, 0.5), (-3, 0.5)])
def test_extreme_scales(device, name, scale, likeness, dtype):
    check(
        *LOSSES[name], loss_inputs(name, 37, 16, float(scale), device, dtype, likeness), floor=0.1
    )


def test_half_precision_keeps_the_small_gradients_of_a_converged_model(device):
    inputs = loss_inputs("info_nce", 40, 64, 12.0, device, torch.bfloat16, likeness=5)
    assert check(*LOSSES["info_nce"], inputs)[0] < 0.01


@each_loss
def test_strided_embeddings_and_a_scale_with_an_axis(device, name):
    a, b, scale, *bias = loss_inputs(name, 35, 9, device=device)
    check(*LOSSES[name], [a.T.contiguous().T, b.repeat(1, 2)[:, :9], scale[None], *bias])


@each_loss
@pytest.mark.parametrize("nan_input", [0, 1, 2])
@pytest.mark.filterwarnings("ignore:invalid value", "ignore:All-NaN", "ignore:divide by zero")
def test_nan_propagates(device, name, nan_input):
    inputs = loss_inputs(name, 35, 9, device=device)
    inputs[nan_input].view(-1)[-1] = torch.nan
    assert all(result.isnan().any() for result in results(LOSSES[name][0], inputs))


def test_agreement_with_open_clip(device):
    from open_clip.loss import ClipLoss, SigLipLoss

    check(info_nce, ClipLoss(), loss_inputs("info_nce", 45, 24, device=device))
    check(siglip_loss, SigLipLoss(), loss_inputs("siglip", 45, 24, device=device))


@pytest.mark.parametrize("weight", [0, 0.5, 0.8])
def test_multi_positive_is_the_papers_cross_entropy_with_soft_targets(device, weight):
    def paper(speech, text, scale):
        logits, eye = scale * speech @ text.T, torch.eye(len(speech), dtype=speech.dtype)
        to_text = cross_entropy(logits, torch.cat([weight * eye, (1 - weight) * eye], dim=1))
        return (to_text + cross_entropy(logits.T, torch.cat([eye, eye]))) / 2

    inputs = loss_inputs("multi_positive", 21, 8, device=device)
    check(lambda *x: multi_positive_info_nce(*x, weight), paper, inputs)


@each_loss
def test_backward_can_run_twice(name):
    inputs = [x.requires_grad_() for x in loss_inputs(name, 9, 4)]
    loss = LOSSES[name][0](*inputs)
    assert_near(*(torch.autograd.grad(loss, inputs, retain_graph=True) for _ in range(2)), 0)


def test_no_tensor_is_as_large_as_the_logits(device):
    sizes = []

    class Recorder(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
            result = function(*arguments, **(keywords or {}))
            if isinstance(result, torch.Tensor) and result.is_floating_point():
                sizes.append(result.numel())
            return result

    a, b, scale, bias = loss_inputs("siglip", 130, 4, device=device)
    # A dispatch mode sees an op as one call, so this looks at the functions behind the ops.
    with Recorder():
        _, *logsumexps = info_nce_op._forward(a, b, scale, [1.0], False)
        info_nce_op._backward(torch.ones_like(scale), a, b, scale, *logsumexps, [1.0], False)
        siglip_op._forward(a, b, scale, bias, True, False)
    assert a.numel() <= max(sizes) <= 40 * 40


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a, s: info_nce(a, a[:2], s), r"\[N, D\] and \[N, D\], got \[4, 3\] and \[2, 3\]"),
        (lambda a, s: info_nce(a[0], a[0], s), r"got \[3\] and \[3\]"),
        (lambda a, s: info_nce(a[:0], a[:0], s), "at least one row"),
        (lambda a, s: info_nce(a, a, 14.0), "scale as a floating-point tensor"),
        (lambda a, s: multi_positive_info_nce(a, a, s), r"\[2N, D\]"),
        (lambda a, s: multi_positive_info_nce(a[:2], a, s, 1.5), "weight from 0 to 1"),
        (lambda a, s: siglip_loss(a, a, s, a), "bias as one number"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(torch.ones(4, 3), torch.tensor(1.0))
