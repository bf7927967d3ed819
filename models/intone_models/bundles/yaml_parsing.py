"""Parse the YAML that comes with another project's model, with a limit on what aliases expand to.

A few lines of nested aliases can stand for gigabytes. PyYAML copies them out for a merge key (`<<`)
as it loads, and so does any later code that walks or prints the result.
"""

from typing import Any

import yaml

from intone_models.bundles.card import MAX_CONFIG_BYTES

MAX_EXPANDED_CHARACTERS = MAX_CONFIG_BYTES


def parse_yaml(data: bytes) -> Any:
    """As `yaml.safe_load`, but raises `yaml.YAMLError` if the aliases expand beyond the limit."""
    return yaml.load(data, _BoundedLoader)


class _BoundedLoader(yaml.SafeLoader):
    def construct_document(self, node: yaml.Node) -> Any:
        _expanded_size(node, {})
        return super().construct_document(node)


def _expanded_size(node: yaml.Node, sizes: dict[yaml.Node, int | None]) -> int:
    """The node's characters with its aliases written out. Each node is measured once.

    `sizes` holds None for the nodes that enclose this one.
    """
    if isinstance(node, yaml.ScalarNode):
        return len(node.value) + 1
    if node not in sizes:
        sizes[node] = None
        children = node.value
        if isinstance(node, yaml.MappingNode):
            children = [child for pair in children for child in pair]
        sizes[node] = 1 + sum(_expanded_size(child, sizes) for child in children)
    if (size := sizes[node]) is None:
        raise yaml.YAMLError("an alias is used within its own anchor")
    if size > MAX_EXPANDED_CHARACTERS:
        raise yaml.YAMLError(
            f"its aliases expand it beyond the limit of {MAX_EXPANDED_CHARACTERS:,} characters"
        )
    return size
