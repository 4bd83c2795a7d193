"""The manual's pages, their code blocks, and a reader's shell to run those in."""

import os
import sysconfig
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
WALK_THROUGHS = [
    DOCS / f"{name}.md" for name in ("build-a-bitstream", "run-the-simulations", "transmit-and-decode", "measure-power")
]
# Only an example that hangs gets near it, even one that has to compile the kernels.
TIMEOUT_S = 600


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def fences(page):
    return [token for token in tokens(page) if token.type == "fence"]


def blocks(page, *languages):
    return [fence.content for fence in fences(page) if fence.info.partition(" ")[0] in languages]


def environment():
    """That of a shell in which the virtual environment is active, and which pytest did not start."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return inherited | {"PATH": path, "OPENBLAS_NUM_THREADS": "1"}
