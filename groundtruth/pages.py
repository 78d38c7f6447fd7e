"""The Python that a page of the manual prints."""

import re
import warnings


def python_blocks(page):
    """Return the code of each Python block in a Markdown file."""
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_python(page):
    """Run all of a page's Python in order, and return the names that it leaves."""
    names = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for block in python_blocks(page):
            exec(block, names)
    return names
