"""Tables of the dotted keys that pydantic classes accept."""

import functools
import inspect
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_origin

import griffe
from key_values import describe_default, describe_type
from markdown_text import code, in_words, prose, table
from pydantic import BaseModel

Section = type[BaseModel]


class _Place(NamedTuple):
    table: str
    # Empty, or a dotted key with a final dot.
    prefix: str


class KeyTables:
    """One table for each root class. A section's keys are listed where it first appears."""

    def __init__(self, roots: Mapping[str, Section], prefix: str = "") -> None:
        self.roots, self.prefix = roots, prefix
        self.places: dict[Section, _Place] = {}
        for name, root in roots.items():
            self._place(root, _Place(name, prefix))

    def table(self, name: str) -> str:
        root, place = self.roots[name], _Place(name, self.prefix)
        rows = list(self._rows(root, place))
        keys = table(["Key", "Value", "Default", "Description"], rows) if rows else ""
        return "\n\n".join(filter(None, [self._cross_reference(root, place), keys]))

    def _place(self, section: Section, place: _Place) -> None:
        if self.places.setdefault(section, place) == place:
            for name, field in section.model_fields.items():
                for path, inner in _sections_in(field.annotation):
                    self._place(inner, place._replace(prefix=f"{place.prefix}{name}{path}."))

    def _rows(self, section: Section, place: _Place, condition: str = "") -> Iterator[list[str]]:
        if self.places[section] != place:
            return
        bases = self._listed_bases(section)
        for name, field in section.model_fields.items():
            if bases and _declarers(section, name)[0] in bases[0].__mro__:
                continue
            key = place.prefix + name
            nested = [
                (inner, place._replace(prefix=f"{key}{path}."))
                for path, inner in _sections_in(field.annotation)
            ]
            notes = [_description(section, name), *(self._cross_reference(*n) for n in nested)]
            # A cross-reference must not hide that a key has no description of its own.
            description = " ".join(filter(None, notes)) if notes[0] else ""
            yield [
                code(key) + condition,
                describe_type(field),
                describe_default(field),
                description,
            ]
            for inner, inner_place in nested:
                own_condition = _condition(inner, field.discriminator)
                yield from self._rows(inner, inner_place, own_condition or condition)

    def _listed_bases(self, section: Section) -> list[Section]:
        return [base for base in section.__mro__[1:] if base in self.places]

    def _cross_reference(self, section: Section, place: _Place) -> str:
        subject = "Each entry" if place.prefix.endswith((".N.", ".NAME.")) else "It"
        if self.places[section] != place:
            return f"{subject} has the same keys as {self._name(section, place)}."
        if bases := self._listed_bases(section):
            names = in_words((self._name(base, place) for base in bases), "and")
            return f"{subject} also has the keys of {names}."
        return ""

    def _name(self, section: Section, seen_from: _Place) -> str:
        place = self.places[section]
        task = f" in [{code(place.table)}](#task-{place.table})"
        return code(place.prefix.rstrip(".")) + task * (place.table != seen_from.table)


def _sections_in(annotation: Any, path: str = "") -> Iterator[tuple[str, Section]]:
    """The sections that a field can hold, each with the path from the field to it."""
    origin = get_origin(annotation)
    if origin is None and inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield path, annotation
    step = ".N" if origin in (list, tuple) else ".NAME" if origin is dict else ""
    for argument in get_args(annotation):
        yield from _sections_in(argument, path + step)


def _condition(section: Section, discriminator: object) -> str:
    if not isinstance(discriminator, str):
        return ""
    kinds = get_args(section.model_fields[discriminator].annotation)
    return f" (for {in_words(map(code, kinds))})"


def _declarers(section: Section, name: str) -> list[type]:
    return [base for base in section.__mro__ if name in inspect.get_annotations(base)]


def _description(section: Section, name: str) -> str:
    """A field that is declared again, for a new default, may rely on its base's docstring."""
    for base in _declarers(section, name):
        attribute = _source_of(Path(inspect.getfile(base)))[f"{base.__qualname__}.{name}"]
        if attribute.docstring:
            return prose(attribute.docstring.value)
    return prose(section.model_fields[name].description)


@functools.cache
def _source_of(path: Path) -> griffe.Module:
    return griffe.visit(path.stem, path, path.read_text(encoding="utf-8"))
