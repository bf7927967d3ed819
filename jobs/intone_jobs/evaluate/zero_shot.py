"""The prompts that stand for each value of a tag."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from intone_models.clsp.captions import check_description
from intone_models.clsp.captions.vocabulary import emotion_words, with_article
from intone_platform.errors import UsageError
from intone_platform.settings_files import read_mapping

# By tag, and then by value.
Prompts = dict[str, dict[str, list[str]]]
_MOST_CLASSES = 64
# The first three are the paper's.
_WORDINGS = {
    "emotion": lambda value: f"a speaker in {with_article(emotion_words(value)[0])} tone",
    "gender": lambda value: with_article(f"{value} speaker"),
    "age": lambda value: with_article(f"{value} speaker"),
    "accent": lambda value: f"a speaker with {with_article(value.title())} accent",
    "speaking_rate": lambda value: f"a speaker who talks at {with_article(value)} pace",
}


def usual_prompts(rows: Iterable[Mapping[str, str]]) -> Prompts:
    """For each tag whose values are classes. Ages in years are not."""
    values = defaultdict(set)
    for tags in rows:
        for tag in tags.keys() & _WORDINGS.keys():
            values[tag].add(tags[tag])
    if values["gender"] & {"male", "female"}:
        values["gender"] |= {"male", "female"}
    return {
        tag: {value: [f"A{word(value)[1:]}."] for value in sorted(values[tag])}
        for tag, word in _WORDINGS.items()
        if 2 <= len(values[tag]) <= _MOST_CLASSES and not any(map(str.isdecimal, values[tag]))
    }


def read_prompts(path: Path) -> Prompts:
    """YAML or JSON: `{tag: {value: a prompt or a list of them}}`."""
    prompts: Prompts = {}
    for tag, classes in read_mapping(path, "file of prompts").items():
        if not (
            re.fullmatch(r"[a-z_]+", str(tag)) and isinstance(classes, dict) and len(classes) > 1
        ):
            raise UsageError(
                f"{path}: {tag} must be a tag's name, with prompts for two or more values"
            )
        prompts[tag] = {}
        for value, given in classes.items():
            own = given if isinstance(given, list) else [given]
            if not own or not all(isinstance(prompt, str) for prompt in own):
                raise UsageError(f"{path}: {tag}.{value} must be a prompt, or a list of them")
            for prompt in own:
                check_description(prompt)
            prompts[tag][str(value).casefold()] = own
    return prompts
