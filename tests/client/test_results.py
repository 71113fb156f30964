"""The client's types are those of the service's OpenAPI document."""

import copy
import json
import pickle
from datetime import UTC, datetime
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints
from unittest import mock

import pytest

from sarqa.client import Alert, BatchItem, Health, Product, Reflight
from sarqa.client._client import AlertFilter, ProductFilter, ReflightFilter
from sarqa.client._record import Record
from service.api import create_app

JSON_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean", NoneType: "null"}


@pytest.fixture(scope="module")
def document():
    return create_app(mock.Mock()).openapi()


def differences(annotation, schema, schemas, place):
    """A plain `str` may stand for a choice of words, and `Any` for anything."""
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    origin, arguments = get_origin(annotation), get_args(annotation)
    parts, agrees = [], True
    if origin in (Union, UnionType):
        options = schema.get("anyOf", ())
        agrees = len(options) == len(arguments)
        parts = [(own, option, place) for own, option in zip(arguments, options, strict=False)]
    elif origin is Literal:
        agrees = set(arguments) == set(schema.get("enum", ()))
    elif origin is list:
        agrees = schema.get("type") == "array"
        items = schema.get("prefixItems") or [schema.get("items", {})]
        parts = [(arguments[0], item, place) for item in items]
    elif origin is dict:
        agrees = schema.get("type") == "object"
        parts = [(arguments[1], schema.get("additionalProperties", {}), place)]
    elif annotation is datetime:
        agrees = schema.get("format") == "date-time"
    elif annotation in JSON_TYPES:
        agrees = schema.get("type") == JSON_TYPES[annotation] and "format" not in schema
    else:
        assert issubclass(annotation, Record)
        own, served = get_type_hints(annotation), schema["properties"]
        yield from (f"{place}.{key} is on one side only" for key in own.keys() ^ served.keys())
        parts = [(own[key], served[key], f"{place}.{key}") for key in own if key in served]
    if not agrees:
        yield f"{place} is {annotation} in the client, and {schema} in the service"
    for own, served, name in parts:
        if own is not Any:
            yield from differences(own, served, schemas, name)


@pytest.mark.parametrize(
    ("result", "name"),
    [
        (Product, "ProductView"),
        (BatchItem, "BatchItem"),
        (Health, "RadarHealth"),
        (Alert, "Alert"),
        (Reflight, "Reflight"),
    ],
)
def test_each_result_has_the_fields_and_the_types_that_are_served(document, result, name):
    schemas = document["components"]["schemas"]
    assert list(differences(result, schemas[name], schemas, result.__name__)) == []


def test_a_field_that_has_drifted_is_found(document):
    schemas = copy.deepcopy(document["components"]["schemas"])
    schemas["Box"]["properties"] |= {"row": {"type": "string"}, "depth": {"type": "integer"}}
    found = differences(Product, schemas["ProductView"], schemas, "")
    assert [text.split()[0] for text in found] == [".ner.box.depth", ".ner.box.row"]


@pytest.mark.parametrize(
    ("filters", "route", "named_apart"),
    [
        (ProductFilter, "products", "order"),
        (ProductFilter, "changes", "wait_s"),
        (ReflightFilter, "reflights", "radar_id"),
        (AlertFilter, "alerts", "radar_id"),
    ],
)
def test_the_filters_are_those_that_are_served(document, filters, route, named_apart):
    served = {item["name"] for item in document["paths"][f"/v1/{route}"]["get"]["parameters"]}
    assert served == {*get_type_hints(filters), named_apart, "cursor"}


def test_a_result_is_its_json_with_typed_attributes_and_keeps_what_a_newer_service_adds():
    sent = {"quality": "superb", "finished_at": "2026-03-04T10:15:00Z", "new": {"key": 1}}
    sent |= {"signs": {"new_sign": {"value": 2.0, "new": 3}}, "finding": {"evidence": [{"new": 4}]}}
    product = Product(sent)
    assert product.finished_at == datetime(2026, 3, 4, 10, 15, tzinfo=UTC)
    assert (product.quality, product.new, product.ccd) == ("superb", {"key": 1}, None)
    assert (product.signs["new_sign"].value, product.finding.evidence[0].new) == (2, 4)
    assert json.loads(json.dumps(product)) == pickle.loads(pickle.dumps(product)) == sent
    with pytest.raises(AttributeError, match="no 'qualty'"):
        _ = product.qualty
