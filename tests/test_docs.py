"""The manual's examples work, and its links lead somewhere.

`sh` and `python` blocks are run, a page at a time in an empty folder. `console` and `pycon` blocks need hardware, other
hosts or minutes, and are not run: their command lines must parse, and their imports must resolve. The walk-throughs
show their output too, and test_walk_throughs.py runs those.
"""

import ast
import doctest
import re
import shlex
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import pytest
from support.air import fed
from support.manual import DOCS, PAGES, TIMEOUT_S, WALK_THROUGHS, blocks, environment, tokens
from support.radio import isolated

from curvinglora import Link, Receiver
from curvinglora.cli import commands
from curvinglora.receiver.channels import Channels
from curvinglora_sim import scenes
from curvinglora_sim.channel import render

TOOLS = {
    "curvinglora firmware": ("arm-none-eabi-gcc", "apt install gcc-arm-none-eabi"),
    "curvinglora sim": ("c++", "apt install g++"),
    "tshark": ("tshark", "apt install tshark"),
}
# Finding no packet is no error, so an exit status alone would prove little.
PRINTS = {
    "README.md": ['"Hello"', "hello.png"],
    "evaluation.md": ['"near"', '"far"', "2 of 2 sent packets delivered"],
    "gateware.md": ['"Hi', '"pin"'],
    "gateway.md": ["LoRaWAN"],
    "python.md": ["5 of 5 sent packets delivered"],
    "scan.md": ["--bw 250k --sf 8 --invert-iq   # 1 packet", "0.0 250000.0 8 True b'Hello'"],
    "usrp.md": ['"Hello"'],
}


def pages_with(*languages, but=()):
    pages = [page for page in PAGES if blocks(page, *languages) and page not in but]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def calls(block):
    """The words after each `curvinglora` that starts a command in a console block."""
    for line in block.replace("\\\n", " ").splitlines():
        if line.startswith("$ "):
            lexer = shlex.shlex(line[2:], posix=True, punctuation_chars=True)
            lexer.whitespace_split = True
            words = list(lexer)
            for start in (index + 1 for index, word in enumerate(words) if word == "curvinglora"):
                ends = (index for index in range(start, len(words)) if set(words[index]) <= set("|&;<>()"))
                yield words[start : next(ends, None)]


def anchors(page):
    """As GitHub makes them from the headings."""
    found = tokens(page)
    titles = [found[index + 1].content for index, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def run_examples(page, folder):
    shell, python = ["bash", "-euo", "pipefail", "-c"], [sys.executable, "-c"]
    printed = ""
    for interpreter, language in ((shell, "sh"), (python, "python")):
        done = subprocess.run(
            [*interpreter, "\n".join(blocks(page, language))],
            cwd=folder,
            env=environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_S,
        )
        assert done.returncode == 0, done.stderr
        printed += done.stdout + done.stderr
    assert [text for text in PRINTS.get(page.name, ()) if text not in printed] == [], printed


@pages_with("sh", "python", but=WALK_THROUGHS)
def test_examples_run(page, tmp_path, need_tool):
    code = "\n".join(blocks(page, "sh", "python"))
    for use, tool in TOOLS.items():
        if use in code:
            need_tool(*tool)
    opens_a_radio = re.search(r"usrp|dds:", code, re.IGNORECASE)
    (isolated(run_examples) if opens_a_radio else run_examples)(page, tmp_path)


@pages_with("console")
def test_command_lines_that_are_not_run_parse(page, capsys):
    for block in blocks(page, "console"):
        assert block.startswith("$ "), block
        for words in calls(block):
            try:
                commands.parse(words)
            except SystemExit as done:
                assert done.code == 0, capsys.readouterr().err  # noqa: PT017


@pages_with("pycon")
def test_python_that_is_not_run_imports_what_exists(page):
    for block in blocks(page, "pycon"):
        statements = ast.parse(doctest.script_from_examples(block)).body
        imports = [statement for statement in statements if isinstance(statement, ast.Import | ast.ImportFrom)]
        assert imports
        exec(compile(ast.Module(imports, []), page.name, "exec"), {})


def test_no_command_line_escapes_in_an_unmarked_block():
    unmarked = [block for page in PAGES for block in blocks(page, "", "bash", "shell", "text")]
    assert [block for block in unmarked if re.search(r"^(\$ )?curvinglora ", block, re.MULTILINE)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    links = [token.attrGet("href") or token.attrGet("src") for token in inline]
    broken = []
    for link in filter(None, links + re.findall(r'<img src="(.*?)"', page.read_text(encoding="utf-8"))):
        parts = urlsplit(link)
        target = page.parent / unquote(parts.path) if parts.path else page
        if not parts.scheme and not (target.exists() and (not parts.fragment or parts.fragment in anchors(target))):
            broken.append(link)
    assert broken == []


def test_the_page_of_commands_names_every_one():
    page = (DOCS / "cli.md").read_text(encoding="utf-8")
    assert [name for name in commands.summaries() if f"[`{name}`](" not in page] == []


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize(("column", "sf"), [(0, 7), (1, 10)])
def test_the_table_of_delays_gives_the_longest_wait_rounded_up(column, sf):
    rate = 250e3
    traffic = scenes.bursts(1, Link(sf=sf), count=16, length=16, snr_db=5, gap_s=0.7123, seed=2)
    samples = render(traffic, rate, duration_s=traffic[-1].end_s + 1)
    receivers = Receiver(rate), Receiver(rate, sf=sf), Channels([Receiver(rate)], ordered=False, jobs=1)
    section = (DOCS / "receiver.md").read_text(encoding="utf-8").partition("## Delay")[2]
    rows = re.findall(r"\| ([\d.]+) \| ([\d.]+) \|", section)
    for receiver, row in zip(receivers, rows, strict=True):
        heard = fed(receiver, samples, 250)
        longest_s = max(when / rate - one.end_s for (_, when), one in zip(heard, traffic, strict=True))
        assert float(row[column]) - 0.02 < longest_s <= float(row[column])
