"""Describe the public interface, so that two versions of it can be compared.

A description maps each thing, such as a call or a route, to what it `offers` and what it `needs`.
A later version may offer more and need less, but not the other way round.
"""

import inspect
import re
from datetime import timedelta
from importlib import import_module
from pathlib import PurePath
from typing import Literal, get_args, get_origin

import typer.main

import mpc
import mpc.cli

# What the manual names outside `mpc.__all__`.
_ALSO = {
    "mpc.store": "open_database set_mode add_pin remove_pin approve acknowledge list_actions",
    "mpc.series": "read_series load_inputs write_pi_xml make_forecaster actual",
    "mpc.system": "load_system",
}
_METHODS = "Plan.table Plan.branches Plan.summary Replay.write Review.summary"

# Tables of a summary whose keys are what happened in the solver, and so no fields.
_TALLIES = {"solvers", "notes", "binding"}


def broken(released, today):
    """What a program that was written against `released` would miss today."""
    faults = [f"{name} is gone" for name in released if name not in today]
    for name in released.keys() & today.keys():
        old, new = released[name], today[name]
        offers = {*old["offers"]} - {*new["offers"]}
        needs = {*new.get("needs", ())} - {*old.get("needs", ())}
        faults += [f"{name} no longer offers {offer}" for offer in offers]
        faults += [f"{name} now needs {need}" for need in needs]
    return sorted(faults)


def _entry(offers, needs=()):
    return {"offers": sorted({*offers}), **({"needs": sorted(needs)} if needs else {})}


def _shown(default):
    return repr(str(default) if isinstance(default, PurePath | timedelta) else default)


def calls():
    names = [("mpc", name) for name in (*mpc.__all__, *_METHODS.split())]
    names += [(module, name) for module, some in _ALSO.items() for name in some.split()]
    found = {}
    for module, name in names:
        thing = import_module(module)
        for part in name.split("."):
            thing = getattr(thing, part, None)
        if inspect.isclass(thing):  # users get these or catch them; they do not build them
            bases = [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
            found[f"{module}.{name}"] = _entry(f"a subclass of {base}" for base in bases)
        elif thing is not None:
            found[f"{module}.{name}"] = _parameters(thing)
    return found


def _parameters(function):
    offers, needs = [], []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_POSITIONAL:
            offers.append(f"any number of arguments from {place}")
        elif each.kind is each.VAR_KEYWORD:
            offers.append("further keywords")
        else:
            if each.kind is not each.KEYWORD_ONLY:
                offers.append(f"{each.name} at {place}")
            if each.kind is not each.POSITIONAL_ONLY:
                offers.append(f"{each.name} by name")
            if each.default is each.empty:
                needs.append(each.name)
            else:
                offers.append(f"{each.name} = {_shown(each.default)}")
    return _entry(offers, needs)


def commands():
    root, found = typer.main.get_command(mpc.cli.app), {}
    for name, command in {"": root, **root.commands}.items():
        offers, needs = [], []
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            if each in arguments:
                labels, kind = [f"argument {arguments.index(each) + 1}"], "with a value"
            else:
                labels = [*each.opts, *each.secondary_opts]
                kind = "as a switch" if each.is_flag else "with a value"
            variables = [each.envvar] if isinstance(each.envvar, str) else each.envvar or ()
            for label in labels:
                offers += [f"{label} {kind}", *(f"{label} from ${v}" for v in variables)]
                if each.multiple or each.nargs == -1:
                    offers.append(f"{label} repeated")
                if each.default and not each.required:
                    offers.append(f"{label} = {_shown(each.default)}")
            if each.required:
                needs.append(labels[0])
        found[f"headrace {name}".strip()] = _entry(offers, needs)
    return found


def system_keys():
    found = {}

    def walk(model, path, above):
        offers, needs = [], []
        for name, field in model.model_fields.items():
            key = field.alias or name
            if key == "fixed":  # the inner name of a bare value, which the manual never shows
                continue
            offers.append(key)
            if field.is_required():
                needs.append(key)
            elif isinstance(field.default, str | int | float | timedelta):
                offers.append(f"{key} = {_shown(field.default)}")
            for kind in _kinds(field.annotation):
                if get_origin(kind) is Literal:
                    offers += [f"{key} may be {choice!r}" for choice in get_args(kind)]
                elif hasattr(kind, "model_fields") and above.count(kind) < 2:  # an archive nests
                    walk(kind, f"{path}.{key}", [*above, kind])
        found[path] = _entry([*offers, *found.get(path, {}).get("offers", ())], needs)

    walk(mpc.System, "system", [])
    return found


def _kinds(annotation):
    if not get_args(annotation) or get_origin(annotation) is Literal:
        return [annotation]
    return [kind for part in get_args(annotation) for kind in _kinds(part)]


def routes(openapi):
    """By what goes over the wire: no names of components, operations or path parameters."""
    found = {}

    def forms(schema):
        if "$ref" in schema:
            return forms(openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
        parts = [part for key in ("anyOf", "oneOf", "allOf") for part in schema.get(key, ())]
        return [form for part in parts for form in forms(part)] or [schema]

    def walk(schema, owner, path, sent):
        """Each table of a request is a thing of its own, so that a new one may have needs."""
        offers = []
        for form in forms(schema):
            if sent or form.get("type") != "null":  # an answer may stop being null
                offers.append(f"{path}: {form.get('type', 'any')}")
            if sent:
                choices = form.get("enum", [form["const"]] if "const" in form else [])
                offers += [f"{path} may be {choice!r}" for choice in choices]
            inner = {f".{name}": each for name, each in form.get("properties", {}).items()}
            inner |= {"[]": form.get("items"), ".*": form.get("additionalProperties")}
            below = [
                offer
                for step, each in inner.items()
                if isinstance(each, dict)
                for offer in walk(each, owner, path + step, sent)
            ]
            if sent and "properties" in form:
                found[f"{owner} {path}"] = _entry(below, form.get("required", ()))
            else:
                offers += below
        if sent and schema.get("default"):
            offers.append(f"{path} = {schema['default']!r}")
        return offers

    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            name, offers, needs = f"{method.upper()} {re.sub(r'{[^}]*}', '{}', path)}", [], []
            for each in operation.get("parameters", ()):
                if each["in"] != "path":
                    offers += walk(each["schema"], name, f"{each['in']} {each['name']}", True)
                    needs += [each["name"]] if each.get("required") else []
            if body := operation.get("requestBody"):
                offers += walk(body["content"]["application/json"]["schema"], name, "body", True)
                needs += ["a body"] if body.get("required") else []
            for code, answer in operation["responses"].items():
                if code.startswith("2") or code == "4XX":
                    offers += [f"{code} {media}" for media in answer.get("content", ["empty"])]
                    for media in answer.get("content", {}).values():
                        offers += walk(media.get("schema", {}), name, code, False)
            found[name] = _entry((o for o in offers if not o.endswith(": any")), needs)
    return found


def metrics(text):
    found = {}
    for name, kind in re.findall(r"(?m)^# TYPE (headrace_\w+) (\w+)", text):
        samples = "".join(re.findall(rf"(?m)^{name}{{(.*)}}", text))
        if not name.endswith("_created"):  # the client library's own
            labels = [f"label {label}" for label in re.findall(r'(\w+)="', samples)]
            found[name] = _entry([kind, *labels])
    return found


def tables(columns):
    return {name: _entry(own) for name, own in columns.items()}


def results(by_name):
    """The fields and columns of results, whatever their values."""
    return {name: _entry(_fields(value, "")) for name, value in by_name.items()}


def _fields(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}".lstrip(".")
            if not (key in _TALLIES and isinstance(item, dict)):
                yield from _fields(item, f"{path}.{key}")


def of_daemon(answers):
    """From the answers of a daemon on a real plant's database, and of the calls beside it."""
    served = answers["served"]
    calls = ("status", "status --json", "export", "rerun", "rerun --json", "actions --json", "run")
    return {
        "routes": routes(served["openapi"]),
        "metrics": metrics(served["metrics"]),
        "daemon": results({"healthz": served["healthz"], **{key: answers[key] for key in calls}}),
    }
