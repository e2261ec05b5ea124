"""/openapi.json against real requests and answers, and bodies in binary."""

import json
import re
import struct

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from harness import ENDLESS, HOUSES, PLAN, QUICK, ROOT, SMALL

ROWS = {"A": [[1, 2], [2, 1], [3, 4], [4, 3], [0, 1], [2, 2]], "b": [0, 1, 0, 1, 2, 2]}
SPARSE = {"shape": [2, 2], "rows": [0, 1], "cols": [0, 1], "values": [1, 2]}
JOBS = [
    {
        "name": "n",
        "priority": -2,
        "problem": {**SMALL, "weights": [1, 2, 3], "l1": [0, 1], "constraint": "nonnegative"},
    },
    {
        "problem": {"type": "fit", **ROWS, "loss": {"type": "huber", "delta": 2}},
        "task": {"type": "path", "count": 4, "folds": 2},
    },
    {"problem": {"type": "fit", **ROWS, "loss": "multinomial", "l2": 1}},
    {
        "problem": {"type": "fit", **ROWS, "loss": "multinomial"},
        "task": {"type": "path", "count": 3, "min_ratio": 0.5},
    },
    {"problem": {"type": "fit", "A": [[1], [2]], "b": ["no", "yes"], "loss": "logistic"}},
    {"problem": SMALL, "task": "analyze"},
    {
        "problem": SMALL,
        "algorithm": {
            "method": "gradient",
            "step": {"type": "armijo", "shrink": 0.7},
            "x0": [1, 1],
        },
    },
    {"problem": SMALL, "algorithm": {"method": "gradient", "step": 100, "constants": {"L": 6}}},
    {
        "problem": {
            "type": "quadratic",
            "P": {**SPARSE, "triangle": "upper"},
            "constraint": {"type": "box", "lower": [1, None], "upper": "inf"},
        }
    },
    {"problem": {"type": "quadratic", "P": [[1, 2], [2, 1]], "A": [[1, 1]], "upper": 1}},
    {"problem": {"type": "linear", "c": [1, 1], "A": SPARSE, "upper": 1, "sense": "maximize"}},
    {
        "problem": {
            "type": "linear",
            "c": [1, 1],
            "A": SPARSE,
            "upper": -1,
            "constraint": "nonnegative",
        }
    },
    {
        "problem": {
            "type": "formula",
            "minimize": "norm2(M @ v - 1)^2 + t^2",
            "variables": {"v": [0, 0], "t": 1},
            "constants": {"M": SPARSE},
        }
    },
    {
        "problem": {"type": "network", **ROWS, "hidden": [2], "activation": "tanh"},
        "algorithm": {"max_iterations": 3},
    },
]


def closed(schema):
    """An answer's field that the document lacks is to be a failure."""
    if isinstance(schema, list):
        return list(map(closed, schema))
    if not isinstance(schema, dict):
        return schema
    return {
        **({"additionalProperties": False} if "properties" in schema else {}),
        **{k: closed(v) for k, v in schema.items()},
    }


class Checker:
    def __init__(self, daemon):
        self.daemon = daemon
        self.document = closed(daemon.get("/openapi.json"))
        self.used = set()

    def validator(self, schema):
        return Draft202012Validator({**schema, "components": self.document["components"]})

    def call(self, method, route, id="", body=None, query="", accept=None):
        reply = self.daemon.call(
            method, route.replace("{id}", id) + query, body, {"Accept": accept}
        )
        operation = self.document["paths"][route][method.lower()]
        answer = (
            operation["responses"][str(reply.status)]
            if reply.status < 400
            else self.document["components"]["responses"]["Error"]
        )
        self.used.add((route, method.lower()))
        if isinstance(body, dict) and reply.status < 400:
            self.validator(
                operation["requestBody"]["content"]["application/json"]["schema"]
            ).validate(body)
        if reply.status != 204:
            kind = reply.headers.get_content_type()
            validator = self.validator(answer["content"][kind]["schema"])
            texts = reply.text.splitlines() if "ndjson" in kind else [reply.text]
            for text in texts:
                validator.validate(json.loads(text) if "json" in kind else text)
        return reply


def test_the_document_is_valid_and_has_every_route(daemon):
    document = daemon.get("/openapi.json")
    validate(document)
    served = re.findall(r'\{"([A-Z]+)",\s+"(/[^"]*)"', (ROOT / "server/http/routes.c").read_text())
    described = {
        (method.upper(), path)
        for path, item in document["paths"].items()
        for method in item
        if method != "parameters"
    }
    assert document["openapi"].startswith("3.1") and described == set(served) - {
        ("GET", "/page/{id}")
    }


def test_real_requests_and_answers_fit_it(daemon):
    check = Checker(daemon)
    files = [HOUSES, "1 1:2 3:1\n2 2:1\n", PLAN, "1\n2\n"]
    ids = [check.call("POST", "/v1/datasets", body=file).json["id"] for file in files]
    stored = [
        {"type": "fit", "dataset": ids[0], "target": "price", "missing": "drop"},
        {"type": "fit", "dataset": ids[1]},
        {"type": "linear", "dataset": ids[2]},
    ]
    for job in [*JOBS, *({"problem": problem} for problem in stored)]:
        id = check.call("POST", "/v1/jobs", body=job, query="?wait=60").json["id"]
        for route in ("", "/trace", "/plot.svg"):
            assert check.call("GET", "/v1/jobs/{id}" + route, id).status == 200
        assert check.call("GET", "/v1/jobs/{id}/request", id).json == job
        check.call("GET", "/v1/jobs/{id}/events", id, accept="application/x-ndjson")
        check.call("POST", "/v1/jobs/{id}/predict", id, {"A": [[1, 1]]})
    id = daemon.running(check.call("POST", "/v1/jobs", body=ENDLESS).json["id"])
    for route in (
        "/v1/jobs",
        "/v1/jobs/{id}",
        "/v1/datasets",
        "/v1/methods",
        "/healthz",
        "/readyz",
        "/metrics",
        "/",
        "/openapi.json",
    ):
        assert check.call("GET", route, id).status == 200
    for method, route, which in [
        ("POST", "/v1/jobs/{id}/cancel", id),
        ("DELETE", "/v1/jobs/{id}", id),
        ("GET", "/v1/datasets/{id}", ids[3]),
        ("DELETE", "/v1/datasets/{id}", ids[3]),
    ]:
        assert check.call(method, route, which).status < 300
    for route in ("/v1/datasets", "/v1/datasets/{id}"):
        assert check.call("PUT", route, "houses.csv", HOUSES).status == 200
    assert check.used == {
        (path, method)
        for path, item in check.document["paths"].items()
        for method in item
        if method != "parameters"
    }


@pytest.mark.parametrize(
    "job",
    [
        {},
        {**QUICK, "nome": "n"},
        {**QUICK, "priority": 1.5},
        {**QUICK, "task": "guess"},
        {"problem": {**SMALL, "loss": "huber"}},
        {"problem": {**SMALL, "constraint": {"type": "l2_ball"}}},
        {"problem": {**SMALL, "type": "fit", "loss": {"type": "quantile", "level": 1}}},
        {**QUICK, "algorithm": {"method": "fastest"}},
        {**QUICK, "algorithm": {"tolerance": -1}},
        {**QUICK, "algorithm": {"method": "lbfgs", "restart": "gradient"}},
    ],
)
def test_it_refuses_what_the_daemon_does(daemon, job):
    daemon.call("POST", "/v1/jobs", job, status=422)
    assert not Checker(daemon).validator({"$ref": "#/components/schemas/JobRequest"}).is_valid(job)


def binary(A, numbers, tail=b""):
    text = json.dumps(
        {"problem": {"type": "least_squares", "A": {"$doubles": A}, "b": {"$doubles": [3]}}}
    )
    return text.encode() + b"\0" + struct.pack(f"<{len(numbers)}d", *numbers) + tail


@pytest.mark.service
def test_lists_may_follow_the_json_as_doubles(daemon):
    numbers = [1, 0, 0, 2, 1, 1, 1, 4, 3]
    job = daemon.ended(daemon.submit(binary([3, 2], numbers)))
    assert job["result"]["x"] == pytest.approx([1, 2])
    assert daemon.get(f"/v1/jobs/{job['id']}/request") == QUICK
    assert (
        daemon.get(f"/v1/jobs/{job['id']}/request?longest=3")["problem"]["A"]
        == "<6 entries left out>"
    )
    for body in (
        binary([3, 2], numbers[1:]),
        binary([3, 2], [*numbers, 0]),
        binary([3, 2], numbers, b"x"),
        binary([3, 2], []),
        binary([3, -2], numbers),
        binary([1e18, 1e18], numbers),
        binary([3, 2, 1], numbers),
        binary("all", numbers),
        binary([3, 2], [float("nan"), *numbers[1:]]),
    ):
        assert daemon.call("POST", "/v1/jobs", body).status in (400, 422)
    assert len(daemon.get("/v1/jobs")["jobs"]) == 1
