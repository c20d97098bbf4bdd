"""The dashboard's queries, filled in and sent as Grafana would."""

import json
import re
import time
import urllib.parse
from pathlib import Path
from typing import NamedTuple

from tests.servers import http_get

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/bdstream.json").read_text())


class Query(NamedTuple):
    kind: str  # "variable", "instant" or "range"
    text: str
    labels: set  # those that its panel shows


def queries(job, stream):
    """Every query for Prometheus, by a name: "stream", "Changes", or "Values and levels A"."""

    def fill(text):
        values = {"$__rate_interval": "1m", "${job:raw}": job, "${stream:raw}": stream}
        return re.sub(r"\$(\{.*?\}|\w+)", lambda variable: values[variable[0]], text)

    found = {}
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            found[variable["name"]] = Query("variable", fill(variable["query"]), set())
    for mark in DASHBOARD["annotations"]["list"]:
        if mark["datasource"]["type"] == "prometheus":
            found[mark["name"]] = Query("range", fill(mark["target"]["expr"]), {mark["tagKeys"]})
    for panel in DASHBOARD["panels"]:
        for target in panel.get("targets", []):
            found[f"{panel['title']} {target['refId']}"] = Query(
                "instant" if target.get("instant") else "range",
                fill(target["expr"]),
                set(re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))),
            )
    return found


def ask(prometheus, query):
    """A variable's choices, or the series of any other query."""
    now = time.time()
    if query.kind == "variable":
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query.text).groups()
        route, parameters = f"label/{label}/values", {"match[]": selector}
    elif query.kind == "instant":
        route, parameters = "query", {"query": query.text}
    else:
        route = "query_range"
        parameters = {"query": query.text, "start": now - 300, "end": now, "step": 1}
    status, body = http_get(f"{prometheus.url}/api/v1/{route}?{urllib.parse.urlencode(parameters)}")
    assert status == 200, (query.text, body)
    data = json.loads(body)["data"]
    return data if query.kind == "variable" else data["result"]
