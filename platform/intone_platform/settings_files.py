"""Small files of settings that people write by hand."""

from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from intone_platform.errors import UsageError
from intone_platform.unicode import decode_unicode

MAX_BYTES = 1 << 20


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
    """PyYAML would let the second of two equal keys win without a word."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        keys = [key.value for key, _ in node.value]
        for index, key in enumerate(keys):
            if key in keys[:index]:
                raise yaml.YAMLError(f"the key {key!r} is given twice")
        return node


def read_mapping(path: Path, what: str) -> dict[str, Any]:
    try:
        tree = yaml.load(read_text(path), _Loader)
    except yaml.YAMLError as error:
        raise UsageError(f"{path.name} is not valid YAML: {error}") from None
    if not isinstance(tree, dict):
        raise UsageError(f"{path} is not a {what}: it must be a YAML mapping")
    return tree


def invalid(what: str, error: ValidationError, *section: str) -> UsageError:
    problems = (
        f"{'.'.join(map(str, (*section, *problem['loc']))) or what}: "
        + ("unknown key" if problem["type"] == "extra_forbidden" else problem["msg"])
        for problem in error.errors()
        # A sequence whose only item is invalid is also reported as too short.
        if not (problem["type"] == "too_short" and problem["input"])
    )
    return UsageError(f"invalid {what}: {'; '.join(problems)}")
