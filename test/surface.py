"""Describes all that scripts and saved models rely on."""

import dataclasses
import inspect
import json
import re

from cda_unmixing.core.solvers import MODELS


def of_algorithm(algorithm):
    facts = {f"returns {output.name()}": output.type() for output in algorithm.outputDefinitions()}
    for parameter in algorithm.parameterDefinitions():
        required = not parameter.checkValueIsAcceptable(None)
        default = parameter.defaultValue()
        facts[parameter.name()] = [parameter.type(), "required" if required else "optional", default or None]
        for index, label in enumerate(parameter.options() if parameter.type() == "enum" else ()):
            facts[f"{parameter.name()} {index}"] = label
    return facts


def of_export(value):
    """The fields of a result, and the arguments of whatever a script can call.

    A result's field is internal if neither its repr nor its docstring shows it. No script makes a result that has one.
    """
    if isinstance(value, type) and issubclass(value, Exception):
        return {f"is {base.__name__}": True for base in value.__mro__}
    given = value.__module__.endswith(("options", "feedback")) or value in MODELS
    if dataclasses.is_dataclass(value) and not given:
        fields = [one for one in dataclasses.fields(value) if one.repr or re.search(rf"\b{one.name} :", value.__doc__)]
        arguments = of_call(value) if len(fields) == len(dataclasses.fields(value)) else {}
        facts = {field.name: "field" for field in fields} | {f"{name}=": fact for name, fact in arguments.items()}
        return facts or {"is exported": True}
    if hasattr(value, "_fields"):  # a named tuple, which callers may unpack
        return {name: f"field {place}" for place, name in enumerate(value._fields)}
    return of_call(value)


def of_call(value):
    """Each argument's place, unless it is keyword-only, and its default."""
    return {
        name: [
            "keyword" if one.kind is one.KEYWORD_ONLY else place,
            "required" if one.default is one.empty else "optional",
            None if one.default is one.empty else json.loads(json.dumps(one.default, default=lambda _: None)),
        ]
        for place, (name, one) in enumerate(inspect.signature(value).parameters.items())
    }


def surface(registry, core):
    algorithms = {algorithm.id(): of_algorithm(algorithm) for algorithm in registry.providerById("cda").algorithms()}
    parts = {**algorithms, **{name: of_export(getattr(core, name)) for name in core.__all__}}
    return {f"{part}: {name}": fact for part in sorted(parts) for name, fact in parts[part].items()}
