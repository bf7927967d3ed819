import subprocess
import sys


def test_two_processes_with_unequal_batches_get_the_gradients_of_one(tmp_path):
    command = [sys.executable, "-m", "support.ranks"]
    processes = [subprocess.Popen([*command, str(rank), tmp_path]) for rank in range(2)]
    try:
        assert [process.wait(timeout=240) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
