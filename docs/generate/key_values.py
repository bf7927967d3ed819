"""A pydantic field's type, limits and default, in words."""

import math
from typing import Annotated, Any

import yaml
from markdown_text import code, in_words, number_range
from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

Schema = dict[str, Any]
_LONGEST_DEFAULT = 80
_LITERALS = {"boolean": "`true` or `false`", "null": "`null`"}
_NOUNS = {"array": "list", "object": "mapping", "regex": "regular expression"}


def describe_type(field: FieldInfo) -> str:
    return _describe(TypeAdapter(Annotated[field.annotation, None, *field.metadata]).json_schema())


def describe_default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    # Of a section, this keeps only the keys that differ from the defaults in their own rows.
    plain = TypeAdapter(Any).dump_python(default, mode="json", exclude_defaults=True)
    if isinstance(plain, str) and len(plain) > _LONGEST_DEFAULT:
        return f"{len(plain)} characters"
    return "" if plain == {} else _yaml(plain)


def _yaml(value: object) -> str:
    text = yaml.safe_dump(
        [value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=math.inf
    )
    return code(text.strip()[1:-1])


def _describe(schema: Schema, plural: bool = False) -> str:
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return ", or ".join(dict.fromkeys(_describe(member, plural) for member in members))
    if "enum" in schema or "const" in schema:
        return in_words(map(_yaml, schema.get("enum") or [schema["const"]]))
    is_section = "$ref" in schema or "properties" in schema
    kind = "section" if is_section else schema.get("format") or schema["type"]
    if kind in _LITERALS:
        return _LITERALS[kind]
    noun = _NOUNS.get(kind, kind) + "s" * plural
    if kind == "array":
        items = schema.get("prefixItems") or [schema["items"]]
        least, most = schema.get("minItems"), schema.get("maxItems")
        return f"{noun} of {_count(least, most)}{_describe({'anyOf': items}, plural=True)}"
    if kind == "object":
        values = [*schema.get("patternProperties", {}).values(), schema.get("additionalProperties")]
        if isinstance(values[0], dict):
            count = _count(schema.get("minProperties"), schema.get("maxProperties"))
            return f"{noun} of {count}names to {_describe(values[0], plural=True)}"
    limits = ", ".join(filter(None, _limits(schema)))
    return f"{noun} ({limits})" if limits else noun


def _count(least: int | None, most: int | None) -> str:
    if most is None:
        return f"{least} or more " if least else ""
    return f"{most if least == most else number_range(least, most)} "


def _limits(schema: Schema) -> list[str]:
    wording = {"exclusiveMaximum": "below {:,}", "multipleOf": "a multiple of {}"}
    length = number_range(schema.get("minLength"), schema.get("maxLength"))
    return [
        f"above {schema['exclusiveMinimum']:,}" if "exclusiveMinimum" in schema else "",
        number_range(schema.get("minimum"), schema.get("maximum")),
        *(words.format(schema[key]) for key, words in wording.items() if key in schema),
        length and f"length {length}",
        f"matching {code(schema['pattern'])}" if "pattern" in schema else "",
    ]
