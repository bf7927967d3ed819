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
_MAX_CLASSES = 64
# The first three are the paper's.
_TEMPLATES = {
    "emotion": lambda value: f"a speaker in {with_article(emotion_words(value)[0])} tone",
    "gender": lambda value: with_article(f"{value} speaker"),
    "age": lambda value: with_article(f"{value} speaker"),
    "accent": lambda value: f"a speaker with {with_article(value.title())} accent",
    "speaking_rate": lambda value: f"a speaker who talks at {with_article(value)} pace",
}


def default_prompts(rows: Iterable[Mapping[str, str]]) -> Prompts:
    """For each tag whose values are classes. Ages in years are not."""
    values = defaultdict(set)
    for tags in rows:
        for tag in tags.keys() & _TEMPLATES.keys():
            values[tag].add(tags[tag])
    if values["gender"] & {"male", "female"}:
        values["gender"] |= {"male", "female"}
    return {
        tag: {value: [f"A{template(value)[1:]}."] for value in sorted(values[tag])}
        for tag, template in _TEMPLATES.items()
        if 2 <= len(values[tag]) <= _MAX_CLASSES and not any(map(str.isdecimal, values[tag]))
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
        for value, written in classes.items():
            texts = written if isinstance(written, list) else [written]
            if not texts or not all(isinstance(prompt, str) for prompt in texts):
                raise UsageError(f"{path}: {tag}.{value} must be a prompt, or a list of them")
            for prompt in texts:
                check_description(prompt)
            prompts[tag][str(value).casefold()] = texts
    return prompts
