"""An interrupted validation loses no step, and is repeated when the run resumes."""

import os
import signal
import threading
import time

import pytest

from intone_platform.training.checkpoint import latest
from intone_platform.training.events import Metrics, Progress
from support.toy import write_toy_shards
from support.toy_runs import steps_of, toy_job, train


def validations(events):
    logged = (e for e in events if isinstance(e, Metrics) and "validation/rows" in e.values)
    return [(event.step, event.values["validation/rows"]) for event in logged]


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "is_saved_first"), [(4, True), (6, False)])
def test_ctrl_c_interrupts_a_validation_and_resuming_repeats_it(
    cluster, tmp_path, steps, is_saved_first
):
    # 300 shards, of which 128 are read: five minutes of validation.
    shards = write_toy_shards(tmp_path, [1] * 300, [12] * 300)
    (switch := tmp_path / "slow").touch()
    job, storage = toy_job(shards, 2, (steps,), {"slow_validation": str(switch)}), tmp_path / "run"
    first, saved = [], []

    def interrupt():
        time.sleep(8)
        saved.append(latest(storage))
        os.kill(os.getpid(), signal.SIGINT)

    def record(event):
        first.append(event)
        if isinstance(event, Progress) and event.step == 4:
            threading.Thread(target=interrupt).start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            train(job, storage, record)
    finally:
        signal.signal(signal.SIGINT, previous)
    state = latest(storage).state
    assert (bool(saved[0]), validations(first)) == (is_saved_first, [])
    assert (state.global_step, state.is_validation_due) == (4, True)

    switch.unlink()
    _, second = train(job, storage)
    assert validations(second) == [(step, 128 * 12) for step in sorted({4, steps})]
    assert [step for _, step in steps_of(second)] == list(range(5, steps + 1))
    assert latest(storage).state.is_finished(job.recipe)
