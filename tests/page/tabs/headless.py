"""The tabs without a browser: this stands in for Dash's renderer and the scripts, against a real server.

It keeps the properties of every component, calls the callbacks that a change sets off, and starts the jobs
that they ask for, as assets/js/live.js and callbacks.js do.
"""

import json
import time
from collections import Counter, defaultdict

from components.tabs import TABS
from tests.support.client import Client

_MOST_CALLS = 200


def key_of(identifier):
    is_text = isinstance(identifier, str)
    return identifier if is_text else json.dumps(identifier, sort_keys=True, separators=(",", ":"))


def _components(tree, parents=()):
    """Each component with the properties of those around it."""
    if isinstance(tree, list):
        for child in tree:
            yield from _components(child, parents)
    elif isinstance(tree, dict) and "props" in tree:
        yield tree, parents
        yield from _components(tree["props"].get("children"), (*parents, tree["props"]))


def text_of(tree):
    if isinstance(tree, list):
        return " ".join(filter(None, map(text_of, tree)))
    if isinstance(tree, dict):
        return "" if tree["props"].get("hidden") else text_of(tree["props"].get("children"))
    return "" if tree is None else str(tree)


def _outputs(callback):
    if callback.get("no_output"):
        return []
    names = callback["output"].strip(".").split("...")
    return [dict(zip(("id", "property"), name.rsplit(".", 1), strict=True)) for name in names]


class HeadlessPage:
    def __init__(self, url):
        self._client = Client(url, keep_alive=True)
        callbacks = self._client.get("_dash-dependencies").json
        self._callbacks = [each for each in callbacks if not each["clientside_function"]]
        self._listeners = defaultdict(list)
        for k, callback in enumerate(self._callbacks):
            for each in callback["inputs"]:
                self._listeners[each["property"]].append((k, each["id"]))
        self._frames = {tab.name: {"type": "Div", "props": {"id": f"view-{tab.name}"}} for tab in TABS}
        #: The properties of each component, by its id.
        self.props = {"tab-to-open": {"id": "tab-to-open"}}
        self.props |= {frame["props"]["id"]: frame["props"] for frame in self._frames.values()}
        #: The arguments of the latest call of each script, and the tracks of each moving chart.
        self.calls, self.tracks = {}, {}
        self.errors = []
        self._stale, self._waiting = set(), set()
        self._pending, self._orders, self._jobs, self._latest, self._delivered = {}, {}, {}, {}, {}
        self._tab = None

    def close(self):
        self._client.close()

    def load(self, scenario):
        mapping = scenario.to_dict()
        run = self._client.finish("api/runs", mapping)
        assert run["state"] == "done", run["error"]
        self._latest |= {"scenario": mapping, "run": {"id": run["path"][-32:], "scenario": mapping}}
        self.scenario, self.summary, self.errors = scenario, run["summary"], []
        return self._settle()

    def open(self, name):
        self._tab = next(tab for tab in TABS if tab.name == name)
        if not self.props[f"view-{name}"].get("children"):
            stores = {store: self._data_for(store) for store in self._tab.stores}
            self._delivered |= stores
            self.set(
                "tab-to-open", data={"name": name, "scenario": self._latest["scenario"], "stores": stores}
            )
        return self._settle()

    def leave(self):
        self._tab = None
        return self

    def set(self, identifier, **props):
        self._update(key_of(identifier), props)
        return self._settle()

    def click(self, identifier):
        return self.set(identifier, n_clicks=(self.props[key_of(identifier)].get("n_clicks") or 0) + 1)

    def text(self, identifier):
        return text_of(self.props[identifier].get("children"))

    def visible(self):
        """The components of the open tab that are not hidden."""
        return [
            component
            for component, parents in _components(self._frames[self._tab.name])
            if not any(each.get("hidden") for each in (*parents, component["props"]))
        ]

    def figures(self):
        """Those that callbacks draw. A graph that only a script fills has none."""
        graphs = [each["props"] for each in self.visible() if each["type"] == "Graph"]
        return {graph["id"]: graph["figure"] for graph in graphs if "figure" in graph}

    def problems(self):
        """Failed callbacks and jobs, alerts on screen, and whatever has not been drawn anew."""
        shown = [each["props"] for each in self.visible()]
        alerts = [text_of(each.get("children")) for each in shown if each.get("role") == "alert"]
        ids = Counter(key_of(each["id"]) for each in shown if "id" in each)
        alerts += [f"{name} is the id of {count} components" for name, count in ids.items() if count > 1]
        old = [f"{name} is stale" for name in sorted(ids.keys() & (self._stale | self._waiting))]
        return [*self.errors, *filter(None, alerts), *old]

    def _data_for(self, store):
        return self._latest.get(store.rpartition("-live-")[2])

    def _matches(self, pattern):
        if not pattern.startswith("{"):
            return [pattern] * (pattern in self.props)
        wanted = json.loads(pattern)
        return [
            key
            for key, props in self.props.items()
            if isinstance(own := props["id"], dict) and own.keys() == wanted.keys()
            if all(value in (["ALL"], own[name]) for name, value in wanted.items())
        ]

    def _update(self, key, props, source=None):
        for name, value in props.items():
            if name == "children":
                self._replace_children(key, value)
            self.props[key][name] = value
            for k, pattern in self._listeners[name]:
                if k != source and (
                    pattern == key or (key[0] == pattern[0] == "{" and key in self._matches(pattern))
                ):
                    self._pending.setdefault(k, []).append(f"{key}.{name}")

    def _replace_children(self, key, children):
        def named(tree):
            return {key_of(c["props"]["id"]): c["props"] for c, _ in _components(tree) if "id" in c["props"]}

        for gone in named(self.props[key].get("children")):
            del self.props[gone]
        self.props |= (added := named(children))
        for k, callback in enumerate(self._callbacks if added else ()):
            ends = [*callback["inputs"], *_outputs(callback)]
            if not callback["prevent_initial_call"] and any(
                added.keys() & self._matches(e["id"]) for e in ends
            ):
                self._pending.setdefault(k, [])

    def _settle(self):
        for _ in range(_MOST_CALLS):
            if self._pending:
                k = next((k for k in self._pending if not self._is_blocked(k)), next(iter(self._pending)))
                self._call(k, self._pending.pop(k))
            elif self._jobs:
                self._finish(*self._jobs.popitem())
            elif not self._deliver():
                return self
        raise AssertionError("The callbacks never come to rest.")

    def _is_blocked(self, k):
        """Whether another callback that is due will set one of its inputs."""
        coming = [each for other in self._pending if other != k for each in _outputs(self._callbacks[other])]
        return any(each in coming for each in self._callbacks[k]["inputs"])

    def _deliver(self):
        stores = self._tab.stores if self._tab else ()
        changed = [store for store in stores if self._delivered.get(store) is not self._data_for(store)]
        for store in changed:
            self._delivered[store] = self._data_for(store)
            self._update(store, {"data": self._data_for(store)})
        return changed

    def _filled(self, dependencies, *, values):
        """As Dash sends them, with a list for each pattern; None if a component is missing."""
        filled = []
        for each in dependencies:
            name = each["property"]
            found = [
                {
                    "id": self.props[key]["id"],
                    "property": name,
                    **({"value": self.props[key].get(name)} if values else {}),
                }
                for key in self._matches(each["id"])
            ]
            if '["ALL"]' not in each["id"] and not found:
                return None
            filled.append(found if '["ALL"]' in each["id"] else found[0])
        return filled

    def _call(self, k, changed):
        callback = self._callbacks[k]
        body = {name: self._filled(callback[name], values=True) for name in ("inputs", "state")}
        outputs = self._filled(_outputs(callback), values=False)
        if None in (outputs, *body.values()):
            return
        is_single = len(outputs) == 1 and not callback["output"].startswith("..")
        body |= {"output": callback["output"], "outputs": outputs[0] if is_single else outputs}
        json_type = {"Content-Type": "application/json"}
        answer = self._client.send(
            "POST", "_dash-update-component", body | {"changedPropIds": changed}, json_type
        )
        if answer.status >= 400:
            self.errors.append(f"{callback['output'][:60]}: {answer.status} {answer.body[:300].decode()}")
            return
        reply = answer.json if answer.body else {}
        asked = reply.get("sideUpdate", {}).pop("page-calls", {})
        for action, *arguments in asked.get("data", ()):
            self._obey(action.partition("#")[2], arguments)
        drawn = {key for each in _outputs(callback) for key in self._matches(each["id"])}
        if asked.get("waiting"):
            self._waiting |= drawn
        else:
            self._waiting -= drawn
            self._stale -= drawn
        for key, props in (*reply.get("response", {}).items(), *reply.get("sideUpdate", {}).items()):
            self._update(key, props, source=k)

    def _obey(self, function, arguments):
        self.calls[function] = arguments
        if function in ("startJob", "needJob"):
            store, order = arguments
            if function == "startJob" or self._orders.get(store, {}).get("note") != order["note"]:
                self._orders[store] = self._jobs[store] = order
        elif function == "hideStale":
            self._stale.update(arguments[0])
        elif function == "animate":
            self.tracks[arguments[0].removesuffix("-motion")] = arguments[1]

    def _finish(self, store, order):
        kind, query = order["kind"], "&".join(f"{name}={value}" for name, value in order["search"].items())
        route = {"run": "api/runs", "study": "api/studies"}.get(kind, f"api/tasks/{kind}")
        answer = self._client.post(f"{route}?{query}", order["body"])
        status = {"state": "failed", "note": order["note"], **answer.json}
        path, deadline = "/".join([*route.split("/")[:2], str(status.get("id"))]), time.monotonic() + 90
        while status["state"] in ("queued", "running"):
            assert time.monotonic() < deadline, status
            polled = self._client.get(f"{path}?wait=1").json
            status |= {name: polled[name] for name in ("state", "progress", "error")}
        self._latest[store] = status | ({"scenario": order["body"]} if kind == "run" else {})
