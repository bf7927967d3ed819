"""The simulated device notices mistakes."""

import pytest

from gpu import mistakes
from support.simulated_cuda.process import HubError
from support.simulated_cuda.rules import GpuError


@pytest.mark.parametrize("name", mistakes.FAULTS)
def test_it_refuses_what_cuda_would(run_simulated, name):
    with pytest.raises(GpuError, match=mistakes.FAULTS[name][1]):
        run_simulated(mistakes.make, name)


@pytest.mark.parametrize("name", mistakes.ROUND_TRIPS)
def test_it_counts_round_trips(run_simulated, name):
    assert run_simulated(mistakes.make, name) == mistakes.ROUND_TRIPS[name][1]


def test_it_sees_a_request_to_the_hub_whose_failure_was_hidden(run_simulated):
    with pytest.raises(HubError, match="nobody/nothing"):
        run_simulated(mistakes.ask_the_hub_and_hide_the_error)
