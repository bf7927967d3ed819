import json

import pytest

from intone_platform.data.shards import MANIFEST, Shards, fingerprint, read_shard, write_shard
from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file, write_folder
from support.toy import write_toy_shards


def test_the_fingerprint_follows_content_and_not_layout(tmp_path):
    shards = write_toy_shards(tmp_path)
    rows = [*shards.rows("validation"), *shards.rows("train")]
    assert fingerprint([write_shard(tmp_path / "one.parquet", rows)]) == shards.manifest.fingerprint
    rows[3]["text"] = "other"
    assert fingerprint([write_shard(tmp_path / "one.parquet", rows)]) != shards.manifest.fingerprint


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    write_toy_shards(tmp_path)
    (tmp_path / MANIFEST).write_text(json.dumps({"format_version": 2}))
    with pytest.raises(UsageError, match=r"shard format 2.*upgrade"):
        Shards.open(tmp_path)


def test_a_cut_shard_is_named(tmp_path):
    write_toy_shards(tmp_path)
    path = tmp_path / "shard-1.parquet"
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(UsageError, match=r"shard-1\.parquet is missing or has the wrong size"):
        Shards.open(tmp_path)


def test_a_changed_byte_is_noticed(tmp_path):
    write_toy_shards(tmp_path)
    path = tmp_path / "shard-0.parquet"
    path.write_bytes(path.read_bytes().replace(b"toy", b"boy", 1))
    with pytest.raises(UsageError, match=r"shard-0\.parquet is corrupt"):
        read_shard(path, "train")


def test_a_subset_is_spread_over_the_shards_that_have_its_split(tmp_path):
    shards = write_toy_shards(tmp_path, [1] * 8, [0, 1, 1, 0, 1, 1, 1, 1])
    for count, numbers in ((3, "146"), (6, "124567"), (99, "124567")):
        rows = shards.subset("validation", count).rows("validation")
        assert "".join(row["id"][0] for row in rows) == numbers


def test_an_interrupted_write_keeps_the_old_folder_and_leaves_nothing(tmp_path):
    write_file(tmp_path / "out/file", b"old")
    with pytest.raises(KeyboardInterrupt), write_folder(tmp_path / "out") as partial:
        (partial / "file").write_bytes(b"new")
        raise KeyboardInterrupt
    assert [path.name for path in tmp_path.rglob("*")] == ["out", "file"]
    assert (tmp_path / "out/file").read_bytes() == b"old"
