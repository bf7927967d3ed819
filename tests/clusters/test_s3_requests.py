"""How many requests it takes to read a corpus on S3, and how many are under way at once."""

import contextlib
import itertools
import os
import re
from dataclasses import asdict

import pytest

from intone_jobs.annotate.settings import Settings as AnnotationSettings
from intone_jobs.annotate.sources import Recording, open_source
from intone_jobs.annotate.timing import Timer
from intone_jobs.corpora.audio_files import walk
from intone_jobs.prepare.output import finalise_shards
from intone_jobs.prepare.preparation import Preparation
from intone_jobs.prepare.utterance import Settings
from intone_platform.data.shards import write_shard
from intone_platform.storage.paths import REQUESTS_AT_ONCE, locate, map_requests, sizes_and_times
from support.layouts import cut, write_layout
from support.s3_proxy import TOGETHER, counting_proxy
from support.servers import upload

CLIPS = 6


@contextlib.contextmanager
def counted_requests(blocked="^$"):
    with (
        counting_proxy(os.environ["AWS_ENDPOINT_URL"], blocked) as (url, traffic),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("AWS_ENDPOINT_URL", url)
        yield traffic


def described(preparation, root):
    records = [asdict(r) | {"audio": str(r.audio)} for r in preparation.corpus.records]
    used = list(map(str, preparation.text_files.used_code_page))
    return repr((records, preparation.corpus.skipped, used)).replace(str(root), "")


# The slow kind of request, and the requests for each clip. Opening a file takes one.
@pytest.mark.parametrize(
    ("layout", "slow", "per_clip"),
    [
        ("folder", r"\.txt", 2),
        ("Balalaika", r"punct\.txt", 4),
        ("ESD", r"\.txt", 2),
        ("Festvox", r"\.lab", 2),
        ("Rhapsodie", r"\.conllu", 2),
        ("text", r"\.txt", 2),
        ("WebDataset", r"\.tar", 4),
        ("LJSpeech", r"prefix=.*/s\d", 2),
        ("CSV", r"prefix=.*/s\d", 2),
        ("JSON Lines", r"prefix=.*/s\d", 2),
        ("missing audio", r"\.wav", 3),
        ("Lhotse", r"\.wav", 1),
        ("Lhotse Shar", r"\.tar", 7),
    ],
)
def test_a_corpus_is_read_with_several_requests_at_once(tmp_path, bucket, layout, slow, per_clip):
    local = write_layout(tmp_path / "corpus", layout, CLIPS)
    remote, text_only = upload(local, bucket / "corpus"), layout == "text"
    with counted_requests(slow) as traffic:
        preparation = Preparation(remote, Settings(), text_only=text_only)
    assert traffic.most_in_flight >= TOGETHER
    assert len(traffic.requests) <= per_clip * CLIPS + 24
    assert len([r for r in traffic.requests if re.search(slow, r)]) <= per_clip * CLIPS
    expected = Preparation(local, Settings(), text_only=text_only)
    assert described(preparation, remote) == described(expected, local)

    # These go into the digest that identifies the corpus.
    files = [record.audio for record in preparation.corpus.records]
    fresh_paths = (locate(str(file)) for file in files)
    assert list(sizes_and_times(files)) == [
        (file.stat().st_size, file.stat().st_mtime_ns) if file.exists() else None
        for file in fresh_paths
    ]


def test_a_file_that_many_rows_share_is_asked_about_once(bucket):
    (path := bucket / "sentences.txt").write_bytes(b"One more line.\n" * 200)
    with counted_requests() as traffic:
        assert len(Preparation(path, Settings(), text_only=True).corpus.records) == 200
    assert len(traffic.requests) < 10


def test_cuts_find_their_audio_above_the_manifest(bucket):
    (audio := bucket / "data/a.wav").write_bytes(b"RIFF")
    lines = [cut("above", "data/a.wav"), cut("dotted", "../../data/a.wav"), cut("odd", 7)]
    (path := bucket / "lists/en/cuts.jsonl").write_bytes("\n".join(lines).encode())
    corpus = Preparation(path, Settings()).corpus
    assert [record.audio.key for record in corpus.records] == [audio.key] * 2
    assert [entry.id for entry in corpus.skipped] == ["cuts.jsonl:3"]


def test_one_listing_gives_a_whole_tree_in_the_order_of_a_local_one(tmp_path, bucket):
    for name in ("z", "a/z", "a/b/a", "a-b/a", "a.b", "B/é", ".git/a", "a/.b", "a/c/.d/e"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    upload(tmp_path, remote := bucket / ".hidden")
    with counted_requests() as traffic:
        found = [(str(path.relative_to(remote)), path.stat().st_size) for path in walk(remote)]
    assert found == [(str(p.relative_to(tmp_path)), p.stat().st_size) for p in walk(tmp_path)]
    assert (len(found), len(traffic.requests)) == (6, 1)


def test_annotation_opens_shards_together_and_recordings_from_a_listing(tmp_path, bucket):
    row = {"id": "a", "split": "test", "speaker": "s", "text": "", "seconds": 1, "audio": b""}
    languages = ["de", "es", "fr-fr", "it", "ru"]
    folder = bucket / "shards"
    entries = [write_shard(folder / f"{n}.parquet", [row | {"language": n}]) for n in languages]
    finalise_shards(folder, entries, [], "", {})
    upload(write_layout(tmp_path, "folder", CLIPS), bucket / "recordings")
    with counted_requests(r"\.parquet") as traffic:
        assert open_source(folder, "de").languages == set(languages)
        assert traffic.most_in_flight >= TOGETHER
        assert open_source(bucket / "recordings", "de").count == CLIPS
    assert not [request for request in traffic.requests if re.search(r"\.(wav|txt)", request)]


@pytest.mark.parametrize("times", ["auto", "textgrid"])
def test_no_transcript_is_read_for_an_aligner_that_is_not_needed(bucket, times):
    files = (bucket / f"a.{suffix}" for suffix in ("wav", "txt", "TextGrid"))
    recording, timer = (
        Recording("a", "s", "de", *files),
        Timer(AnnotationSettings(times=times), "cpu"),
    )
    with counted_requests() as traffic:
        assert timer.adapted_aligner([recording]) is None
    assert traffic.requests == []


def test_requests_keep_their_order_and_errors_and_run_only_a_little_ahead():
    def work(number):
        return 1 / (number - 100), *map_requests(str, [number], remote=True)

    numbers = itertools.count()
    results = map_requests(work, numbers, remote=True)
    assert list(itertools.islice(results, 100)) == [(1 / (n - 100), str(n)) for n in range(100)]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert next(numbers) <= 101 + 2 * REQUESTS_AT_ONCE
