"""The Ray Data job that speaks the prompts. Each task writes its own files, and is done once."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from intone_jobs.actor_pool import map_on_actors
from intone_jobs.prepare.staging import TaskResults
from intone_jobs.synthesise.prompts import Prompt
from intone_jobs.synthesise.speakers import Settings, Speakers
from intone_platform.cluster.capacity import check_visible, find_capacity
from intone_platform.notices import notices

# A task has a 64th of the text, within these limits: from about a minute of speech to ten.
_TASKS, _TASK_CHARACTERS = 64, (1000, 8000)
Result = TypeVar("Result")
Part = tuple[int, Sequence[Prompt]]
Writer = Callable[[Speakers, Path, int, Sequence[Prompt]], Result]


def speak_all(
    prompts: Sequence[Prompt],
    settings: Settings,
    write: Writer[Result],
    store: TaskResults[Result],
    workers: int | None,
    advance: Callable[[int], None],
) -> list[Result]:
    """The result of each task, in the prompts' order."""
    parts, done = list(_divide(prompts)), store.read()
    if done:
        notices.info(f"Resuming, with {len(done)} of {len(parts)} parts spoken")
        advance(sum(len(parts[number]) for number in done))
    if todo := [part for part in enumerate(parts) if part[0] not in done]:
        load = functools.partial(_load, settings, write, store)
        capacity = find_capacity(store.staging.visibility_marker)
        for number, result in map_on_actors(load, todo, capacity, workers, tasks_in_flight=2):
            done[number] = result
            advance(len(parts[number]))
    return [done[number] for number in range(len(parts))]


def _divide(prompts: Sequence[Prompt]) -> Iterator[Sequence[Prompt]]:
    """It does not depend on the workers, so a job can resume with other ones."""
    least, most = _TASK_CHARACTERS
    budget = min(max(sum(len(prompt.text) for prompt in prompts) // _TASKS, least), most)
    start = characters = 0
    for stop, prompt in enumerate(prompts, 1):
        characters += len(prompt.text)
        if characters >= budget or stop == len(prompts):
            yield prompts[start:stop]
            start, characters = stop, 0


def _load(
    settings: Settings, write: Writer[Result], store: TaskResults[Result], device: str, threads: int
) -> Callable[[Part], tuple[int, Result]]:
    check_visible(store.staging.visibility_marker)
    speakers = Speakers(settings, device, threads)

    def speak(part: Part) -> tuple[int, Result]:
        store.write(part[0], result := write(speakers, store.staging.folder, *part))
        return part[0], result

    return speak
