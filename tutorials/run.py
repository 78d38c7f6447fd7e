"""Execute the tutorials: `python tutorials/run.py [--save] [NOTEBOOK ...]`.

A cell with the tag `remove-cell` asserts what the text above it claims. It runs like any other, and
the manual leaves it out. A notebook whose metadata has `"needs": "data"` downloads the pancreas
unless `SCVHODGE_DATA` is set, and is skipped here in that case.
"""

import argparse
import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from PIL import Image

HERE = Path(__file__).resolve().parent

#: How Python prints a warning: the place, the class and the message, and then the line of code.
WARNING = re.compile(r"^\S+:\d+: (?P<kind>\w*Warning): (?P<message>.*)\n(?:  .*\n)?", re.MULTILINE)
#: A progress bar redraws its line after each carriage return.
PROGRESS = re.compile(r"\r.*\r\n?|\r.*\n?")


def execute(notebook):
    """Run a notebook in an empty folder, with this interpreter."""
    # Without folders to search, Jupyter cannot pick a kernel from another environment.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    with tempfile.TemporaryDirectory() as folder:
        client = nbclient.NotebookClient(notebook, kernel, record_timing=False)
        client.execute(cwd=folder, cleanup_kc=True)


def readable(messages):
    """Keep the log and the package's own warnings, without their paths or any progress bar."""

    def shorten(warning):
        return f"HodgeWarning: {warning['message']}\n" if warning["kind"] == "HodgeWarning" else ""

    return WARNING.sub(shorten, PROGRESS.sub("", messages))


def with_fewer_colours(png):
    """Shrink a figure that is encoded in base 64."""
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    smaller = io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def tidy(cell):
    """Make a code cell's outputs small, and the same on any machine."""
    messages = [output for output in cell.outputs if output.get("name") == "stderr"]
    cell.outputs = [output for output in cell.outputs if output not in messages]
    if text := readable("".join(output.text for output in messages)).strip():
        cell.outputs.insert(0, nbformat.v4.new_output("stream", name="stderr", text=f"{text}\n"))
    for data in (output.get("data", {}) for output in cell.outputs):
        if "image/png" in data:
            data["image/png"] = with_fewer_colours(data["image/png"])


def save(notebook, path):
    """Write a notebook with its outputs, unless one of them names a folder of this machine."""
    printed = ""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            tidy(cell)
            for output in cell.outputs:
                printed += output.get("text") or output.get("data", {}).get("text/plain", "")
    folders = [sys.prefix, HERE.parent, tempfile.gettempdir(), os.environ.get("SCVHODGE_DATA")]
    for folder in filter(None, folders):
        if f"{folder}{os.sep}" in printed:
            sys.exit(f"{path.name} was not saved, because an output names {folder}.")
    nbformat.write(notebook, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help="keep the new outputs")
    parser.add_argument("notebooks", nargs="*", type=Path)
    options = parser.parse_args()
    if folder := os.environ.get("SCVHODGE_DATA"):
        os.environ["SCVHODGE_DATA"] = str(Path(folder).resolve())  # The kernel starts elsewhere.
    os.environ.pop("MPLBACKEND", None)  # Another backend than the kernel's would show no figures.
    for path in options.notebooks or sorted(HERE.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        if notebook.metadata.get("needs") == "data" and not folder:
            print(f"{path.name}: skipped, because it would download the pancreas")
            continue
        execute(notebook)
        if options.save:
            save(notebook, path)
        print(f"{path.name}: ran")


if __name__ == "__main__":
    main()
