"""Sends each operation's example in each media type, and holds the reply against the description."""

import json
import sys
from urllib.parse import quote

import requests
import schemathesis

file, url, token = sys.argv[1:]
schema = schemathesis.openapi.from_path(file)
schema.validate()
with open(file, encoding="utf-8") as text:
    paths = json.load(text)["paths"]
operations = {each["operationId"]: (method, path, each) for path, item in paths.items() for method, each in item.items()}
session = requests.Session()
session.trust_env = False
session.headers["Authorization"] = "Bearer " + token


def send(name: str, accept: str = "*/*", body: dict | None = None, **more: object) -> requests.Response:
    method, path, described = operations[name]
    address, query = path, {}
    for parameter in described.get("parameters", []):
        value = more.get(parameter["name"], parameter.get("example"))
        if parameter["in"] == "path":
            address = address.replace("{" + parameter["name"] + "}", quote(value, safe=""))
        elif value is not None:
            query[parameter["name"]] = value
    if "requestBody" in described:
        body = body or described["requestBody"]["content"]["application/json"]["example"]
    reply = session.request(method, url + address, params=query, json=body, headers={"Accept": accept}, allow_redirects=False)
    assert reply.status_code < 400, f"{name}: {reply.status_code} {reply.text}"
    content = described["responses"][str(reply.status_code)].get("content", {"": None})
    media_type = reply.headers.get("Content-Type", "").split(";")[0]
    assert media_type in content and accept in ("*/*", media_type) or reply.status_code == 302, f"{name} sent {media_type}"
    schema[path][method].validate_response(reply)
    return reply


# These cannot go as they stand.
special = {
    "getRoot": lambda name: send(name, accept="text/html"),
    "createRestIdp": lambda name: send(name, body=send("getRestIdp").json() | {"appliesTo": "Wiki-1"}),
    "listExpiries": lambda name: (send(name, days=3660), send(name, accept="text/csv", format="csv")),
    "rollBack": lambda name: [send(each) for each in (name, "getHistory", "listChanges", "getStatus", "undoRollback")],
    "undoRollback": lambda name: (send("rollBack"), send(name)),
    "getConsoleFile": lambda name: [send(name, file=each) for each in ("app.js", "style.css", "icon.svg")],
}
# While a change is still held, these have more to show.
for name in ("getHistory", "listChanges", "explainLookup"):
    send(name)
for name, (_, _, described) in operations.items():
    send("putDocument")
    if name in special:
        special[name](name)
    else:
        for media_type in described["responses"].get("200", {}).get("content", ["*/*"]):
            send(name, accept=media_type)
send("explainLookup", entityId="urn:unknown")
send("explainLookup", entityId="urn:failing")
send("getUsage")
print(len(operations), "operations")
