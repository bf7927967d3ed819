"""Join several corpora into one."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from intone_jobs.corpora.layouts import Corpus, storable
from intone_jobs.corpora.records import DEFAULT_SPEAKER
from intone_models.errors import InputError


def join_corpora(corpora: Mapping[Path, Corpus]) -> Corpus:
    """Each corpus's name names its default speaker, and prefixes any id or speaker that clashes."""
    if len(corpora) == 1:
        return next(iter(corpora.values()))
    names = [storable((path if path.is_dir() else path.parent).resolve().name) for path in corpora]
    if len(set(names)) < len(names):
        names = [f"{name}-{number}" for number, name in enumerate(names, 1)]
    parts = list(corpora.values())
    if len({(r.spoken, r.transcribed, bool(r.phrases)) for c in parts for r in c.records}) > 1:
        raise InputError(
            "these corpora cannot share shards: only some have audio, transcripts or prosody labels"
        )
    ids = Counter(record.id for corpus in parts for record in corpus.records)
    speakers = Counter(name for corpus in parts for name in {r.speaker for r in corpus.records})
    joined = Corpus(", ".join(dict.fromkeys(corpus.layout for corpus in parts)))
    for name, corpus in zip(names, parts, strict=True):
        joined.skipped += corpus.skipped
        for record in corpus.records:
            speaker = f"{name}_{record.speaker}" if speakers[record.speaker] > 1 else record.speaker
            joined.records.append(
                replace(
                    record,
                    id=f"{name}/{record.id}" if ids[record.id] > 1 else record.id,
                    speaker=name if record.speaker == DEFAULT_SPEAKER else speaker,
                )
            )
    return joined
