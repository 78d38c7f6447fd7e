"""The package's public names, arguments and flags, as plain data.

`python tests/public_surface.py FILE` records them for a release.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
from pathlib import Path

import scvhodge as svh
from scvhodge import cli

MODULES = ("tl", "get", "pl", "dec", "datasets")
COMMANDS = ([], ["run"], ["demo"])


def parameters(function):
    """List each argument's name, kind and default, which is None if it is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def members(cls):
    """Describe a class's constructor, methods, properties and fields."""
    found = {"__init__": parameters(cls)}
    for name, member in inspect.getmembers(cls):
        if not name.startswith("_"):
            found[name] = parameters(member) if callable(member) else []
    if dataclasses.is_dataclass(cls):
        found |= {f.name: [] for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    return found


def signatures():
    found = {}
    for module in MODULES:
        for name in getattr(svh, module).__all__:
            value = getattr(getattr(svh, module), name)
            if inspect.isclass(value):
                found |= {f"{module}.{name}.{part}": p for part, p in members(value).items()}
            else:
                found[f"{module}.{name}"] = parameters(value)
    return found


def errors():
    """List the base classes of each error, which programs catch it by."""
    classes = [getattr(svh, name) for name in svh.__all__ if name not in MODULES]
    return {cls.__name__: [base.__name__ for base in cls.__mro__[1:]] for cls in classes}


def flags():
    found = {}
    for command in COMMANDS:
        text = io.StringIO()
        with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
            cli.main([*command, "--help"])
        names = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text.getvalue())
        found[" ".join(["scvhodge", *command])] = sorted(set(names))
    return found


if __name__ == "__main__":
    sections = []
    for title, entries in {
        "signatures": signatures(),
        "errors": errors(),
        "flags": flags(),
    }.items():
        lines = [f"    {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items()]
        sections.append(f'  "{title}": {{\n' + ",\n".join(lines) + "\n  }")
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")
