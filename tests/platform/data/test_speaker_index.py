import pyarrow.parquet as pq
import pytest

from intone_jobs.prepare.output import finalise_shards
from intone_platform.data import shards as shards_module
from intone_platform.data import speaker_index
from intone_platform.data.shards import Shards, write_shard
from intone_platform.data.speaker_index import INDEX, read_clips
from intone_platform.errors import UsageError


def audio_of(name):
    return f"<the audio of {name}>".encode() * 9


def write(folder, count=7, compress=False):
    """One speaker is in every shard, and one only in the last."""
    entries = []
    for shard in range(count):
        speakers = ["common"] * 12 + [f"s{shard % 3}"] + ["rare"] * (shard == count - 1)
        rows = [
            {
                "id": f"{folder.name}-{shard}-{number}",
                "split": "train" if number else "validation",
                "speaker": speaker,
                "language": "en-us" if speaker == "common" else "fr-fr",
                "text": "",
                "seconds": 1,
                "audio": audio_of(f"{folder.name}-{shard}-{number}"),
            }
            for number, speaker in enumerate(speakers)
        ]
        entries.append(write_shard(path := folder / f"shard-{shard}.parquet", rows))
        if compress:
            table = pq.read_table(path)
            with pq.ParquetWriter(path, table.schema, compression="gzip") as writer:
                writer.write_table(table[:-1])
                writer.write_table(table[-1:])
            entries[-1].size = path.stat().st_size
    finalise_shards(folder, entries, [], "", {})
    return Shards.open(folder)


def assert_whole(shards):
    index = shards.speakers
    assert index.languages == {"en-us": 77, "fr-fr": 8}
    speakers = sorted(clip.speaker for clip in index.clips)
    assert speakers == ["common"] * 64 + ["rare"] + ["s0"] * 3 + ["s1"] * 2 + ["s2"] * 2
    assert read_clips(shards.folder, index.clips) == [audio_of(clip.id) for clip in index.clips]


def test_speakers_and_their_clips_are_found_without_reading_a_shard_whole(tmp_path, monkeypatch):
    shards = write(tmp_path)
    monkeypatch.delattr(speaker_index, "read_shard")
    assert_whole(shards)


def test_on_s3(bucket):
    assert_whole(write(bucket))


def test_shards_that_another_program_compressed(tmp_path):
    assert_whole(shards := write(tmp_path, compress=True))
    assert -1 in {clip.offset for clip in shards.speakers.clips}


def test_ray_tasks_make_the_same_index(cluster, tmp_path, monkeypatch):
    expected = write(tmp_path).speakers
    monkeypatch.setattr(speaker_index, "_SHARDS_PER_TASK", 2)
    assert write(tmp_path).speakers == expected


@pytest.mark.parametrize("fault", ["missing", "damaged", "of other shards"])
def test_without_a_good_index_the_shards_are_read_once(tmp_path, monkeypatch, fault):
    folder = write(tmp_path / fault).folder
    stale = (write(tmp_path / "other").folder / INDEX).read_bytes()
    (folder / INDEX).unlink()
    if fault != "missing":
        (folder / INDEX).write_bytes(stale[:-9] if fault == "damaged" else stale)
    assert_whole(Shards.open(folder))
    monkeypatch.delattr(speaker_index, "read_shard")
    monkeypatch.delattr(shards_module, "read_shard")
    assert_whole(Shards.open(folder))


def test_many_speakers_each_keep_fewer_clips_but_two_at_least(tmp_path, monkeypatch):
    monkeypatch.setattr(speaker_index, "_MAX_CLIPS", 4)
    speakers = sorted(clip.speaker for clip in write(tmp_path).speakers.clips)
    assert speakers == ["common"] * 2 + ["rare"] + ["s0"] * 2 + ["s1"] * 2 + ["s2"] * 2


def test_a_changed_clip_is_noticed(tmp_path):
    shards, path = write(tmp_path), tmp_path / "shard-6.parquet"
    path.write_bytes(path.read_bytes().replace(b"6-13>", b"6-14>"))
    with pytest.raises(UsageError, match=r"shard-6\.parquet is corrupt"):
        read_clips(tmp_path, shards.speakers.clips)
