"""Lists the public interface of the importable clia_asktell, one fact on each line.

To pin a release, run this file with that release on the path and store what it prints.
"""

import dataclasses
import inspect
import typing

import click
import pydantic

import clia_asktell
from clia_asktell.cli.main import main
from clia_asktell.interop.gest import CliaGenerator
from clia_asktell.remote import errors
from clia_asktell.remote.serving import requests

try:
    from clia_asktell.project.schema import StudyTable
except ImportError:  # Release 0.1.0 kept it here.
    from clia_asktell.study.schema import StudyTable


def signature(name, function):
    """Positions and defaults are pinned, and so is the set of arguments that a caller must give."""
    parameters = inspect.signature(function).parameters.values()
    if any(p.name.startswith("_") for p in parameters):
        return  # Users receive such an object, and never build one.
    needed = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"call {name} needs {needed}"
    for place, p in enumerate(parameters):
        where = place if p.kind <= p.POSITIONAL_OR_KEYWORD else ""
        default = "" if p.default is p.empty else f" = {p.default!r}"
        yield f"argument {name} {p.name}{default} {p.kind.name.lower()} {where}".rstrip()


def python_names():
    public = {name: getattr(clia_asktell, name) for name in clia_asktell.__all__}
    for name, thing in (public | {"CliaGenerator": CliaGenerator}).items():
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield from (f"error {name} is {base.__name__}" for base in thing.__mro__[1:-3])
            yield f"error {name}"
            continue
        yield from signature(name, thing)
        if inspect.isclass(thing):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for member in {*dir(thing), *(field.name for field in fields)}:
                if not member.startswith("_"):
                    yield f"attribute {name}.{member}"
                    if callable(method := getattr(thing, member, None)):
                        yield from signature(f"{name}.{member}", method)
    problem = clia_asktell.Problem.box([0, 0], [1, 1], 2)
    yield from (f"attribute Problem.{name}" for name in vars(problem) if name[0] != "_")


def commands():
    context = click.Context(main)
    for name in main.list_commands(context):
        parameters = main.get_command(context, name).params
        yield f"command {name} needs {[p.name for p in parameters if p.required]}"
        for place, p in enumerate(p for p in parameters if isinstance(p, click.Argument)):
            yield f"command {name} argument {place} takes {p.nargs}"
        for p in (p for p in parameters if isinstance(p, click.Option)):
            takes = "nothing" if p.is_flag else "values" if p.multiple else "a value"
            yield from (f"command {name} {flag} takes {takes}" for flag in p.opts)
            choices = getattr(p.type, "choices", ())
            yield from (f"command {name} {p.opts[-1]} accepts {choice}" for choice in choices)


def keys(path, annotation):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        yield f"{path} needs {sorted(name for name, f in fields.items() if f.is_required())}"
        for name, field in fields.items():
            plain = isinstance(field.default, str | int | float)
            yield f"{path}.{name}" + (f" = {field.default!r}" if plain else "")
            yield from keys(f"{path}.{name}", field.annotation)
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{path} accepts {word!r}" for word in typing.get_args(annotation))
    else:
        for part in typing.get_args(annotation):
            yield from keys(path, part)


def wire():
    for op, model in requests.OPERATIONS.items():
        yield from keys(f"wire {op}", model)
    yield from keys("wire result", typing.get_type_hints(requests.parse_result)["return"])
    for code in ("unknown_id", "conflict", "bad_result", "bad_value", "bad_request", "too_large"):
        yield f"wire error {code} raises {type(errors.error_of(code, '')).__name__}"


def facts():
    return {*python_names(), *commands(), *keys("study file", StudyTable), *wire()}


if __name__ == "__main__":
    print("\n".join(sorted(facts())))
