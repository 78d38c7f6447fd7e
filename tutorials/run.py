"""Execute the tutorials: `python tutorials/run.py [--save] [NOTEBOOK ...]`."""

import argparse
import base64
import io
import os
import tempfile
from importlib.util import find_spec
from pathlib import Path

import nbclient
import nbformat
from PIL import Image


def missing(notebook):
    """Say what a notebook needs and does not have here."""
    needs = notebook.metadata.get("needs")
    if needs == "data" and not os.environ.get("SCVHODGE_DATA"):
        return "SCVHODGE_DATA is not set, and it would download the pancreas"
    if needs == "cellrank" and not find_spec("cellrank"):
        return "CellRank is not installed; it needs Python 3.12 or later"
    return None


def lighten(outputs):
    """Drop warnings, which hold local paths, and store figures with fewer colours."""
    outputs[:] = [output for output in outputs if output.get("name") != "stderr"]
    for data in (output.get("data", {}) for output in outputs):
        if "image/png" in data:
            image = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))).convert("RGB")
            smaller = io.BytesIO()
            image.quantize(method=Image.Quantize.FASTOCTREE).save(smaller, "png", optimize=True)
            data["image/png"] = base64.b64encode(smaller.getvalue()).decode()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help="keep the new outputs")
    parser.add_argument("notebooks", nargs="*", type=Path)
    options = parser.parse_args()
    for path in options.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        if reason := missing(notebook):
            print(f"{path.name}: skipped, because {reason}")
            continue
        with tempfile.TemporaryDirectory() as folder:
            where = {"metadata": {"path": folder}}
            client = nbclient.NotebookClient(notebook, resources=where, record_timing=False)
            client.execute()
        if options.save:
            for cell in notebook.cells:
                lighten(cell.get("outputs", []))
            nbformat.write(notebook, path)
        print(f"{path.name}: ran")


if __name__ == "__main__":
    main()
