"""A program written against a release keeps working: what it could call is still there."""

import json
from pathlib import Path

import public_surface
import pytest

# Each was written at its release by `public_surface.py`, and is never edited.
RELEASES = sorted((Path(__file__).parent / "data").glob("surface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def positional(parameters):
    return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]


def test_released_calls_still_bind(released):
    today = public_surface.signatures()
    for function, old in released["signatures"].items():
        assert function in today
        new = today[function]
        assert positional(new)[: len(positional(old))] == positional(old), function
        defaults = {name: default for name, kind, default in new if not kind.startswith("VAR_")}
        for name, _, default in old:
            assert name in defaults, (function, name)
            assert default in (None, defaults.pop(name)), (function, name)
        assert None not in defaults.values(), f"{function} has a new required argument"


def test_released_errors_are_still_caught(released):
    today = public_surface.errors()
    for name, bases in released["errors"].items():
        assert set(bases) <= set(today[name])


def test_released_flags_are_still_accepted(released):
    today = public_surface.flags()
    for command, flags in released["flags"].items():
        assert set(flags) <= set(today[command])
