import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intone_platform.data.sampling import LengthBuckets
from intone_platform.data.streaming import Position, Stream
from support.toy import write_toy_shards

TRAIN = (9, 1, 13, 0, 4, 20)


@pytest.fixture(scope="module")
def uneven(cluster, tmp_path_factory):
    return write_toy_shards(tmp_path_factory.mktemp("uneven"), TRAIN, (0, 6, 1, 2, 0, 0))


def read(shards, workers, windows, start=None):
    """Each worker's batches."""
    start = start or Position()
    stream = Stream(shards, "train", ("id", "seconds"), LengthBuckets(4), 7, 15, workers, 1, 2)
    assert stream.windows_per_epoch == 3
    by_rank = stream.prefetch(start.window, windows)
    return [list(stream.read(blocks, rank, start)) for rank, blocks in enumerate(by_rank)]


def batches(by_worker):
    return [
        sorted(
            row["id"]
            for s in step
            for row, is_real in zip(s.rows, s.is_real, strict=True)
            if is_real
        )
        for step in zip(*by_worker, strict=True)
    ]


@pytest.fixture(scope="module")
def one_worker(uneven):
    return read(uneven, 1, 6)


def test_each_epoch_has_every_row_once_in_a_new_order(uneven, one_worker):
    ids = [name for batch in batches(one_worker) for name in batch]
    first, second = ids[: sum(TRAIN)], ids[sum(TRAIN) :]
    assert sorted(first) == sorted(second) == sorted(row["id"] for row in uneven.rows("train"))
    assert first != second


def test_the_batches_do_not_depend_on_the_number_of_workers(uneven, one_worker):
    five = read(uneven, 5, 6)
    assert batches(five) == batches(one_worker)
    assert all(batch.rows for worker_batches in five for batch in worker_batches)


def test_a_position_continues_with_the_next_batch(uneven, one_worker):
    position = one_worker[0][5].next_position
    assert batches(read(uneven, 1, 6 - position.window, position)) == batches(one_worker)[6:]


@given(
    st.lists(st.floats(0.1, 30), min_size=1, max_size=80),
    st.integers(1, 12),
    st.none() | st.floats(1, 100),
)
def test_buckets_use_each_row_once_within_their_limits(seconds, max_rows, max_seconds):
    formed = LengthBuckets(max_rows, max_seconds)(
        pa.table({"seconds": seconds}), np.random.default_rng(0)
    )
    assert sorted(np.concatenate(formed)) == list(range(len(seconds)))
    for rows in formed:
        padded = len(rows) * max(seconds[row] for row in rows)
        assert 1 <= len(rows) <= max_rows
        assert len(rows) == 1 or max_seconds is None or padded <= max_seconds + 1e-6


def test_buckets_waste_little_on_padding():
    seconds = np.random.default_rng(0).uniform(1, 15, 512)
    formed = LengthBuckets(8)(pa.table({"seconds": seconds}), np.random.default_rng(0))
    assert sum(len(rows) * seconds[rows].max() for rows in formed) < 1.08 * seconds.sum()
