"""The two Ray Data passes: the first cuts recordings into phrases, and the second hears them."""

import functools
import itertools
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import ray.data
import torch

from intone_jobs.actor_pool import map_on_actors
from intone_jobs.corpora.archives import local_audio
from intone_jobs.corpora.records import Member
from intone_jobs.prepare.staging import StagingFolder, TaskResults
from intone_jobs.worker_results import run_and_pickle, unpickle_result
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.phrases import Phrase, cut_into_phrases
from intone_models.audio.read import decode_flac
from intone_models.audio.stream import AudioStream
from intone_models.audio.write import encode_audio
from intone_models.errors import InputError
from intone_models.recognition.doubts import audio_doubt, language_doubt, text_doubt
from intone_models.recognition.whisper import Whisper
from intone_platform.cluster.capacity import check_visible, find_capacity, first_visibility_marker
from intone_platform.errors import UsageError
from intone_platform.notices import notices
from intone_platform.storage.atomic import write_file
from intone_platform.storage.driver_files import local_copy

MAX_HOURS = 100
PHRASES_PER_PART = 16


@dataclass(frozen=True)
class Clip:
    start: float
    # Its FLAC, within its part's file. None if the cut itself was doubtful.
    member: Member | None = None
    heard: str = ""
    # Why it cannot be used.
    problem: str = ""
    # Why Whisper's text cannot be trusted, unless a book confirms it.
    doubt: str = ""


@dataclass(frozen=True)
class Part:
    """Some consecutive clips. Their audio lies end to end in one file of the scratch folder."""

    file: str
    clips: list[Clip]


@dataclass(frozen=True)
class CutRecording:
    parts: list[Part] = field(default_factory=list)
    problem: str = ""
    damaged_packets: int = 0


def cut_recordings(
    files: Sequence[Path], staging: StagingFolder, advance: Callable[[int], None]
) -> list[CutRecording]:
    store = TaskResults(staging, CutRecording, "cut-")
    advance(len(done := store.read()))
    todo = [(number, file) for number, file in enumerate(files) if number not in done]
    if todo:
        markers = [staging.visibility_marker, *first_visibility_marker(files)]
        items = [{"task": pickle.dumps(task)} for task in todo]
        dataset = ray.data.from_items(items, override_num_blocks=len(items)).map_batches(
            functools.partial(_cut_task, store, markers),
            batch_size=1,
            label_selector=find_capacity(*markers).selector,
        )
        for batch in dataset.iter_batches(batch_size=None):
            for number, recording in map(unpickle_result, batch["result"]):
                done[number] = recording
                advance(1)
    return [done[number] for number in range(len(files))]


def _cut(
    store: TaskResults[CutRecording], markers: Sequence[Path], number: int, file: Path
) -> CutRecording:
    check_visible(*markers)
    parts: list[Part] = []
    try:
        with local_audio(file) as path:
            phrases = cut_into_phrases(stream := AudioStream(path, SAMPLE_RATE))
            while group := list(itertools.islice(phrases, PHRASES_PER_PART)):
                if group[-1].start > MAX_HOURS * 3600:
                    raise InputError(f"the recording is longer than the limit of {MAX_HOURS} hours")
                parts.append(
                    _write_part(store.staging.scratch / f"{number}-{len(parts)}.flacs", group)
                )
        result = CutRecording(parts, "" if parts else "the audio is silent", stream.damaged_packets)
    except InputError as error:
        result = CutRecording(problem=str(error))
    store.write(number, result)
    return result


def _write_part(path: Path, phrases: Sequence[Phrase]) -> Part:
    clips, data = [], bytearray()
    for start, samples, problem in phrases:
        # A decoder may overshoot full scale, which the FLAC would turn into clipping.
        scaled = samples / max(1.0, np.abs(samples).max())
        flac = b"" if problem else encode_audio(scaled, SAMPLE_RATE, "flac")
        member = Member("clip.flac", len(data), len(flac)) if flac else None
        clips.append(Clip(start, member, problem=problem))
        data += flac
    write_file(path, bytes(data))
    return Part(path.name, clips)


def hear_parts(
    parts: Sequence[Part],
    whisper: str,
    family: str,
    staging: StagingFolder,
    advance: Callable[[int], None],
) -> list[Part]:
    store = TaskResults(staging, Part, "heard-")
    if done := store.read():
        notices.info(f"Resuming, with {len(done)} of {len(parts)} parts transcribed")
        advance(sum(len(part.clips) for part in done.values()))
    if todo := [(number, part) for number, part in enumerate(parts) if number not in done]:
        capacity = find_capacity(staging.visibility_marker)
        for number, part in map_on_actors(
            functools.partial(_Listener, store, whisper, family), todo, capacity
        ):
            done[number] = part
            advance(len(part.clips))
    return [done[number] for number in range(len(parts))]


class _Listener:
    def __init__(
        self, store: TaskResults[Part], whisper: str, family: str, device: str, threads: int
    ) -> None:
        check_visible(store.staging.visibility_marker)
        torch.set_num_threads(threads)
        self.store, self.family, self.whisper = store, family, Whisper(local_copy(whisper), device)
        if not self.whisper.knows(family):
            raise UsageError(f"this Whisper knows only English, and not {family}")

    def __call__(self, task: tuple[int, Part]) -> tuple[int, Part]:
        number, part = task
        data, clips = (self.store.staging.scratch / part.file).read_bytes(), [*part.clips]
        clean: dict[int, np.ndarray] = {}
        for index, clip in enumerate(clips):
            if member := clip.member:
                samples = decode_flac(data[member.offset : member.offset + member.size])
                clips[index] = replace(clip, problem=audio_doubt(samples))
                clean |= {} if clips[index].problem else {index: samples}
        transcripts = self.whisper.transcribe(list(clean.values()), self.family)
        for index, heard in zip(clean, transcripts, strict=True):
            problem, doubt = language_doubt(heard, self.family), text_doubt(heard)
            clips[index] = replace(clips[index], heard=heard.text, problem=problem, doubt=doubt)
        self.store.write(number, result := Part(part.file, clips))
        return number, result


def _cut_task(
    store: TaskResults[CutRecording], markers: Sequence[Path], item: dict[str, np.ndarray]
) -> dict[str, list[bytes]]:
    number, file = pickle.loads(item["task"][0])
    return {"result": [run_and_pickle(lambda _: (number, _cut(store, markers, number, file)))]}
