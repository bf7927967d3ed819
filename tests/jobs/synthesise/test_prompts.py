"""Reading the texts to speak, and naming their files."""

import gzip
import json
from pathlib import PurePosixPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from intone_jobs.corpora.text_files import TextFiles
from intone_jobs.synthesise.audio_files import file_stem
from intone_jobs.synthesise.prompts import Prompt, read_prompts
from intone_models import InputError
from support.limits import check_limit

ROWS = [Prompt("a", "Oui, c'est ça.", voice="zoé"), Prompt("b", 'He said "no".', speed=1.5)]
CSV = 'id,voice,speed,text\na,zoé,,"Oui, c\'est ça."\nb,,1.5,"He said ""no""."\n'
OBJECTS = [
    {"id": "a", "voice": "zoé", "text": ROWS[0].text, "speed": None},
    {"ID": "b", "input": ROWS[1].text, "speed": 1.5},
]


def read(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_prompts(folder / name, TextFiles("cp1252"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", CSV),
        ("a.CSV", CSV.replace("\n", "\r\n").encode("utf-16")),
        ("a.csv", CSV.encode("cp1252")),
        ("a.csv.gz", gzip.compress(CSV.encode("utf-8-sig"))),
        ("a.csv", "Our prompts,,,\n\n" + CSV + ",,,\n"),
        ("a.csv", 'id,voice,speed,text\na,zoé,,Oui, c\'est ça.\nb,,1.5,He said "no".\n'),
        ("a.csv", 'sep=;\nID;Voice;Speed;Text;\na;zoé;;Oui, c\'est ça.;\nb;;1,5;He said "no".;\n'),
        ("a.tsv", 'text\tid\tvoice\tspeed\nOui, c\'est ça.\ta\tzoé\nHe said "no".\tb\t\t1.5'),
        ("a.jsonl", "\n\n".join(map(json.dumps, OBJECTS))),
        ("a.json", json.dumps(OBJECTS, indent=2)),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, name, content):
    assert read(tmp_path, name, content) == (ROWS, [])


def test_a_line_is_all_text_and_has_its_number_as_its_id(tmp_path):
    prompts, _ = read(tmp_path, "a.txt", 'text\n\n{"a": 1}, b|c\n')
    assert prompts == [Prompt("000001", "text"), Prompt("000003", '{"a": 1}, b|c')]


def test_a_cell_may_hold_paragraphs_or_ssml_without_its_root(tmp_path):
    content = 'text,ssml\n"One,\n\n' + "two\n" * 30 + '",\n,"Go <break time=""1s""/> now"\n'
    first, second = read(tmp_path, "a.csv", content)[0]
    assert first.text.count("\n") == 31
    assert (second.id, second.text) == ("000035", '<speak>Go <break time="1s"/> now</speak>')


def test_a_stray_quote_takes_no_other_row_with_it(tmp_path):
    prompts, skipped = read(tmp_path, "a.csv", 'id,text\na,"Wait\nb,Go on\nc,"Stop," he said\n')
    assert ([p.text for p in prompts], skipped) == (['"Wait', "Go on", '"Stop," he said'], [])


@pytest.mark.parametrize("delimiter", ",\t")
def test_dialogue_that_is_cut_into_rows_stays_in_rows(tmp_path, delimiter):
    texts = ['"I am going.', "It is late.", 'That is all."']
    rows = (f"{name}{delimiter}{text}\n" for name, text in [("id", "text"), *enumerate(texts)])
    assert [p.text for p in read(tmp_path, "a.csv", "".join(rows))[0]] == texts


def test_quotes_count_in_a_row_that_is_not_quite_csv(tmp_path):
    content = '"id","notes, long","text"\n"a,b",,Hello, world\n"c", "" ,"Hello" \n'
    assert read(tmp_path, "a.csv", content)[0] == [
        Prompt("a,b", "Hello, world"),
        Prompt("c", "Hello"),
    ]


def test_a_comma_within_a_quoted_cell_starts_no_cell_or_row(tmp_path):
    content = 'id,text\na,"Bonjour.\nCela coûte 3,50 euros."\nb,"Oui, merci" \n'
    texts = [prompt.text for prompt in read(tmp_path, "a.csv", content)[0]]
    assert texts == ["Bonjour.\nCela coûte 3,50 euros.", "Oui, merci"]


def test_a_bad_row_is_listed_with_its_cause(tmp_path):
    lines = ['{"id": "a", "text": "Hi"}', "{broken", '{"id": "a", "text": "Again"}', '{"id": "e"}']
    lines += ['{"id": "s", "text": "Hi", "speed": "fast"}', '["Hi"]']
    prompts, skipped = read(tmp_path, "a.jsonl", "\n".join(lines))
    assert prompts == [Prompt("a", "Hi")]
    causes = ["not valid JSON", "an earlier row has the id 'a'", "no text", "speed", "JSON object"]
    assert [entry.id for entry in skipped] == ["a.jsonl:2", "a.jsonl:3", "e", "s", "a.jsonl:6"]
    assert all(cause in entry.reason for cause, entry in zip(causes, skipped, strict=True))
    assert "3 cells, not 2" in read(tmp_path, "a.csv", "text,id\nOne, two,a\n")[1][0].reason


def test_a_table_without_a_header_is_refused(tmp_path):
    with pytest.raises(InputError, match="a column named text or ssml"):
        read(tmp_path, "a.csv", "a,Hello\nb,Goodbye\n")


@pytest.mark.parametrize(
    ("row", "limit"), [(lambda n: f"{'i' * n},Hi", 1000), (lambda n: f'a,"{"é" * n}"', 100_000)]
)
def test_the_lengths_of_an_id_and_a_text(tmp_path, row, limit):
    def attempt(size):
        prompts, skipped = read(tmp_path, "a.csv", f"id,text\n{row(size)}\n")
        if skipped:
            raise InputError(skipped[0].reason)
        return prompts

    assert len(check_limit(attempt, limit, limit + 1, f"{limit:,} characters")) == 1


IDS = st.text(min_size=1) | st.text("./\\%~-é \0" + "a" * 3, min_size=1, max_size=300)


@given(IDS, IDS)
def test_each_id_has_a_plain_file_name_of_its_own(one, other):
    stem = file_stem(one)
    assert PurePosixPath(stem).name == stem and stem.isprintable() and stem[0] not in ".-"
    assert len(stem.encode()) <= 100 and not set(stem) & set('\\/:*?"<>|')
    assert (stem == file_stem(other)) == (one == other)


def test_an_ordinary_id_is_its_files_name():
    assert [file_stem(i) for i in ("été 1.2_a-b", "../x", "a%2Fb")] == [
        "été 1.2_a-b",
        "%2E.%2Fx",
        "a%252Fb",
    ]
