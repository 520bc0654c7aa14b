import dataclasses
import json
import re
from typing import get_args
from urllib.parse import parse_qs, urlsplit

import pytest

import sayso


def test_the_client_is_in_step_with_the_description(server, proxy):
    description, client = server.admin("/openapi.json"), sayso.Client()
    schemas = description["components"]["schemas"]
    assert set(get_args(sayso.Status)) == set(schemas["Status"]["enum"])
    for kind, name in ((sayso.Permission, "Permission"), (sayso.Grant, "TokenStatus")):
        assert {field.name for field in dataclasses.fields(kind)} <= schemas[name]["properties"].keys()

    def approve_and_stop(_):
        server.decide("approve")
        raise KeyboardInterrupt

    fields = {"resource": "a", "scope": {"a": 1}, "context": {"b": 1}, "ttl": 60, "purpose": "why"}
    client.require("ask", on_pending=server.deciding("approve"), **fields)
    client.spend(client.get(client.ask("auto").id).token, "auto", details={"a": 1})
    with pytest.raises(KeyboardInterrupt):
        client.require("ask", on_pending=approve_and_stop)

    client.report_message("c1", "hello")
    client.report_gap("c1")
    client.report(dataclasses.replace(client.require("auto"), report="result"), ok=True, result=1)

    called = set()
    for method, target, headers, body, _ in proxy.calls:
        url = urlsplit(target)
        operation = description["paths"][re.sub("[0-9a-f-]{36}", "{id}", url.path)][method.lower()]
        called.add(operation["operationId"])
        sent = {*parse_qs(url.query), *(name for name in headers if re.match("Sayso-|Idempotency", name))}
        assert sent <= {parameter["name"] for parameter in operation.get("parameters", [])}
        if keys := json.loads(body or "{}").keys():
            schema = schemas[operation["requestBody"]["content"]["application/json"]["schema"]["$ref"].split("/")[-1]]
            assert set(schema["required"]) <= keys <= schema["properties"].keys()
    asking = {"request_permission", "get_permission", "cancel_permission", "revoke_permission", "use_token"}
    assert called == asking | {"report_message", "report_gap", "report_result"}
