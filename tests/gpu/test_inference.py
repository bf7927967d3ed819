"""On the device a model gives what it does on the CPU, and under autocast something like it."""

import numpy as np
import pytest

from gpu import inference


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.mark.parametrize("kind", ["starter", *slow(*list(inference.VOICES)[1:])])
def test_each_kind_of_voice_speaks(run_simulated, folder, kind):
    for on_cpu, on_gpu, cast in zip(
        *run_simulated(inference.synthesise, folder, kind), strict=True
    ):
        assert on_gpu.dtype == cast.dtype == np.float32
        assert len(on_gpu) == len(on_cpu)
        assert on_gpu.std() == pytest.approx(on_cpu.std(), rel=0.02)
        assert len(cast) == pytest.approx(len(on_cpu), rel=0.2)
        assert cast.std() == pytest.approx(on_cpu.std(), rel=0.5)


@pytest.mark.parametrize("case", ["ssml-tagger", *slow("ssml-bert", "ssml-bilstm", "ssml-cascade")])
def test_each_kind_of_model_marks_text_up(run_simulated, folder, case):
    for on_cpu, on_gpu, cast in zip(*run_simulated(inference.mark_up, folder, case), strict=True):
        if on_cpu is not None:
            np.testing.assert_allclose(on_gpu, on_cpu, rtol=1e-3, atol=1e-3)
            np.testing.assert_allclose(cast, on_cpu, rtol=0.1, atol=0.1)


@pytest.mark.parametrize("speech", [None, *slow("wavlm", "spear")])
def test_each_kind_of_style_model_scores_captions(run_simulated, folder, speech):
    on_cpu, on_gpu, cast = run_simulated(inference.score_style, folder, speech)
    np.testing.assert_allclose(on_gpu, on_cpu, atol=1e-4)
    np.testing.assert_allclose(cast, on_cpu, atol=0.05)


def test_pitch_is_interpolated_on_the_device_as_on_the_host(run_simulated):
    pitch = [[0, 0, 100.0, 0, 0, 0, 400, 0], [0] * 8, [90, *[0] * 6, 300], [0] * 7 + [200]]
    on_cpu, *others = run_simulated(inference.interpolate_pitch, pitch)
    assert on_cpu[0][:5] == pytest.approx([100, 100, 100, 100 * 2**0.5, 200], rel=1e-5)
    np.testing.assert_allclose(others, [on_cpu] * 2, rtol=1e-5)
