"""JSON Schemas of protocols and rigs, made from the settings' classes, for editors.

They are draft 7 with no references, which every YAML editor reads. No key is required, since a
file may inherit it. What depends on several settings is left to `motorlab check`.
"""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from motorlab.protocols.rig import EXAMPLES, Rig
from motorlab.protocols.schema import SESSION_EVENTS, ProtocolFile
from motorlab.protocols.studies import BUILT_IN, built_in_study, options_of
from motorlab.tasks.units import Model

Schema = dict[str, Any]
DRAFT = "http://json-schema.org/draft-07/schema#"


class _AsWritten(GenerateJsonSchema):
    """Allows what the loader allows."""

    def str_schema(self, schema: Any) -> Schema:
        return super().str_schema(schema) | {"type": ["string", "number"]}  # `left: 1` is text

    def dict_schema(self, schema: Any) -> Schema:
        return super().dict_schema(schema) | {"type": ["object", "null"]}

    def model_schema(self, schema: Any) -> Schema:
        return super().model_schema(schema) | {"type": ["object", "null"]}  # a bare heading

    def tagged_union_schema(self, schema: Any) -> Schema:
        # With its `kind` inherited, a device may fit several.
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def function_before_schema(self, schema: Any) -> Schema:
        result = super().function_before_schema(schema)
        if result.get("type") == "array" and "items" in result:  # one item needs no list
            return {"anyOf": [result["items"], result, {"type": "null"}]}
        return result

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _inline(node: Any, definitions: Schema) -> Any:
    if isinstance(node, list):
        return [_inline(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]] | node
    result = {}
    for key, value in node.items():
        if key == "properties":
            result[key] = {name: _inline(inner, definitions) for name, inner in value.items()}
        elif key == "default":
            result[key] = value
        elif key not in ("$ref", "$defs", "title"):
            renamed = {"prefixItems": "items", "required": "needed"}.get(key, key)
            result[renamed] = _inline(value, definitions)
    return result


def schema_of(model: type[Model]) -> Schema:
    """Return the schema of a group of settings. `needed` lists the keys with no default."""
    schema = model.model_json_schema(schema_generator=_AsWritten)
    return dict(_inline(schema, schema.get("$defs", {})))


def groups(schema: Schema) -> list[Schema]:
    """Return each group of keys that a setting may hold: one for every `kind`, if it has kinds."""
    if "properties" in schema:
        return [schema]
    below = [*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")]
    found = [group for inner in below if isinstance(inner, dict) for group in groups(inner)]
    return [group for i, group in enumerate(found) if group not in found[:i]]


def kinds(group: Schema) -> list[str]:
    """Return the values of `kind` that choose this group of keys."""
    kind = group["properties"].get("kind", {})
    return [kind["const"]] if "const" in kind else list(kind.get("enum", []))


def _file(model: type[Model], title: str, names: list[str]) -> Schema:
    schema = schema_of(model)
    extends = {
        "description": f"A {title} to start from: a built-in name, or a path from this file.",
        "type": "string",
        "examples": names,
    }
    schema["properties"] = {"extends": extends} | schema["properties"]
    return {"$schema": DRAFT, "title": f"motorlab {title}"} | schema


def rig_schema() -> Schema:
    """Return the schema of a rig file."""
    return _file(Rig, "rig", list(EXAMPLES))


def protocol_schema() -> Schema:
    """Return the schema of a protocol file. A built-in task's name brings in its own keys."""
    schema = _file(ProtocolFile, "protocol", list(BUILT_IN))
    schema["properties"]["task"]["examples"] = list(BUILT_IN)
    schema["allOf"] = [_of_task(task) for task in BUILT_IN]
    return schema


def _of_task(task: str) -> Schema:
    study = built_in_study(task)
    settings = schema_of(study.settings)
    named = [
        {"required": [key], "properties": {key: {"const": task}}} for key in ("task", "extends")
    ]
    events: Schema = {event: {} for event in (*study.triggers, *SESSION_EVENTS)}
    keys = {
        "settings": settings,
        "blocks": {"items": {"properties": {"settings": settings}}},
        "triggers": {"properties": events, "additionalProperties": False},
        "analysis": schema_of(options_of(task)),
    }
    return {
        "if": {"anyOf": [named[0], named[1] | {"not": {"required": ["task"]}}]},
        "then": {"properties": keys},
    }
