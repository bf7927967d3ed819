"""Small files of settings that people write by hand."""

from collections import Counter
from pathlib import Path
from typing import Any, cast

import yaml
from pydantic import ValidationError

from intone_platform.errors import UsageError
from intone_platform.unicode import decode_unicode

MAX_BYTES = 1 << 20
MAX_DEPTH, MAX_EXPANDED_CHARACTERS = 32, 4 * MAX_BYTES
_MAX_DIGITS = 4300


def read_text(path: Path) -> str:
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UsageError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    return decode_unicode(data, str(path)).replace("\ufeff", "").rstrip("\x1a\0")


class _Loader(yaml.SafeLoader):
    """Refuses a key that is given twice, and what would take unbounded time or memory to use."""

    def __init__(self, stream: str | bytes) -> None:
        super().__init__(stream)
        self._depth = 0
        # Each finished node's characters and levels, with its aliases written out.
        self._sizes: dict[yaml.Node, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias = self.check_event(yaml.AliasEvent)
        _check_depth(self._depth)
        self._depth += 1
        node = cast(yaml.Node, super().compose_node(parent, index))
        self._depth -= 1
        if not is_alias:
            self._sizes[node] = self._measure(node)
        elif node not in self._sizes:
            raise yaml.YAMLError("an alias is used within its own anchor")
        _check_depth(self._depth + self._sizes[node][1])
        return node

    def _measure(self, node: yaml.Node) -> tuple[int, int]:
        if isinstance(node, yaml.ScalarNode):
            # Python refuses longer decimals itself, but YAML also has numbers in base 60.
            if node.tag.endswith((":int", ":float")) and len(node.value) > _MAX_DIGITS:
                raise yaml.YAMLError(f"a number is over the limit of {_MAX_DIGITS:,} digits")
            return len(node.value) + 1, 0
        children = node.value
        if isinstance(node, yaml.MappingNode):
            keys = Counter(key.value for key, _ in children if isinstance(key, yaml.ScalarNode))
            if repeated := [key for key, count in keys.items() if count > 1]:
                raise yaml.YAMLError(f"the key {repeated[0]!r} is given twice")
            children = [child for pair in children for child in pair]
        sizes = [self._sizes[child] for child in children]
        if (characters := 1 + sum(size for size, _ in sizes)) > MAX_EXPANDED_CHARACTERS:
            raise yaml.YAMLError(
                f"its aliases take it over the limit of {MAX_EXPANDED_CHARACTERS:,} characters"
            )
        return characters, 1 + max((levels for _, levels in sizes), default=0)


def _check_depth(levels: int) -> None:
    if levels > MAX_DEPTH:
        raise yaml.YAMLError(f"it nests deeper than the limit of {MAX_DEPTH} levels")


def compose_yaml(text: str) -> yaml.Node:
    return cast(yaml.Node, yaml.compose(text, _Loader))


def parse_yaml(text: str | bytes) -> Any:
    """As `yaml.safe_load`, within limits. Every fault is a `yaml.YAMLError`."""
    try:
        return yaml.load(text, _Loader)
    except (ValueError, OverflowError, LookupError, AttributeError) as error:
        # PyYAML lets these through, for a date such as 2026-13-01 or a tag such as `!!bool x`.
        raise yaml.YAMLError(f"a value does not suit its type: {error}") from None


def read_mapping(path: Path, what: str) -> dict[str, Any]:
    try:
        tree = parse_yaml(read_text(path))
    except yaml.YAMLError as error:
        raise UsageError(f"{path.name} is not valid YAML: {error}") from None
    if not isinstance(tree, dict):
        raise UsageError(f"{path} is not a {what}: it must be a YAML mapping")
    return tree


def invalid(what: str, error: ValidationError, *section: str) -> UsageError:
    """One message with all of pydantic's errors, each under its dotted key within `section`."""
    problems = (
        f"{'.'.join(map(str, (*section, *problem['loc']))) or what}: "
        + ("unknown key" if problem["type"] == "extra_forbidden" else problem["msg"])
        for problem in error.errors()
        # A sequence whose only item is invalid is also reported as too short.
        if not (problem["type"] == "too_short" and problem["input"])
    )
    return UsageError(f"invalid {what}: {'; '.join(problems)}")
