import numpy as np
import pyarrow as pa
import pytest

from intone_platform.data.quality import QualityBand
from intone_platform.data.shards import MANIFEST, Manifest, Shards, fingerprint, write_shard


def shards_of(folder, column, values):
    rows = [
        {"id": str(n), "split": "train", "seconds": 1.0, column: value}
        for n, value in enumerate(values)
    ]
    entries = [write_shard(folder / "a.parquet", rows)]
    manifest = Manifest(
        fingerprint=fingerprint(entries), source="", settings={}, columns=[*rows[0]], shards=entries
    )
    (folder / MANIFEST).write_text(manifest.model_dump_json())
    return Shards.open(folder), pa.Table.from_pylist(rows)


@pytest.mark.parametrize(
    ("ranks", "kept"),
    [((0, 0.5), [0, 1, 3, 5]), ((0.75, 1), [2, 4]), ((0.5, 0.51), [0, 4]), ((0, 1), range(6))],
)
def test_a_band_is_a_range_of_ranks_and_unscored_rows_rank_lowest(tmp_path, ranks, kept):
    shards, table = shards_of(tmp_path, "mos", [3.0, None, 5.0, 1.0, 4.0, 2.0])
    assert np.flatnonzero(QualityBand.of(shards, ranks)(table)).tolist() == list(kept)


def test_without_scores_quiet_pauses_make_a_row_good(tmp_path):
    levels = [[floor] * 10 + [-20.0] * 30 for floor in (-70.0, -35.0, -50.0)]
    shards, table = shards_of(tmp_path, "energy", levels)
    assert QualityBand.of(shards, (0.5, 1))(table).tolist() == [True, False, True]
