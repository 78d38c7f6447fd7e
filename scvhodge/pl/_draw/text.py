"""The words in figures."""

import textwrap
from functools import cache

import numpy as np
from matplotlib import font_manager
from matplotlib.text import Text

from scvhodge._flow.flow import Flow

PLAIN_NAMES = {
    "total": "Velocity",
    "gradient": "Differentiation",
    "rotation": "Rotation",
    "normal_gradient": "Sources and sinks",
    "curly_gradient": "Flow through",
    "normal_harmonic": "Flow between rims",
    "tangential_curl": "Swirl and shear",
    "tangential_harmonic": "Circling a hole",
}
#: About the width of a letter, in sizes of its font.
LETTER = 0.56
PHASE_TICKS = {"0": 0, "π/2": np.pi / 2, "π": np.pi, "3π/2": 1.5 * np.pi, "2π": 2 * np.pi}


def wrapped(name: str, letters: int = 60) -> str:
    """Break a name that is longer than some letters into lines."""
    lines = name.split("\n")
    return "\n".join(
        textwrap.fill(line, letters) if len(line) > letters else line for line in lines
    )


def percent(share: float) -> str:
    """Round a share, without making a small one look like none."""
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def field_title(flow: Flow, name: str, *, is_subset: bool = False) -> str:
    """Name a field in plain words, with its energy share, which is never that of a subset."""
    return f"{PLAIN_NAMES[name]} ({percent(flow.share(name))}{' overall' if is_subset else ''})"


def ruled_out(flow: Flow, name: str) -> str | None:
    """Say why the topology leaves no room for a component, if it does not."""
    if name == "tangential_harmonic" and flow.betti[1] == 0:
        return "None: the embedding\nhas no hole"
    if name == "normal_harmonic" and flow.betti[-1] == 0:
        return f"None: the embedding\nhas no {'hole' if flow.grid.ndim == 2 else 'cavity'}"
    return None


def literal(*texts: Text) -> None:
    """Draw users' names as they are: without TeX, and in a font that has their letters."""
    for text in texts:
        text.set_parse_math(False)
        text.set_usetex(False)
        fonts = [_font_with(letter) for letter in text.get_text() if ord(letter) > 0x24F]
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *filter(None, fonts)])))


@cache
def _font_with(letter: str) -> str | None:
    for entry in font_manager.fontManager.ttflist:
        if entry.weight == 400 and "Last Resort" not in entry.name:
            try:
                if font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                    return entry.name
            except (OSError, RuntimeError):  # A font that was removed, or cannot be scaled.
                continue
    return None
