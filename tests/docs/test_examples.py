"""The commands and the Python that the README and docs/ print."""

import doctest
import re
import shlex
import sys
from pathlib import Path

import pytest

import leakexp
from leakexp import cli, runner
from leakexp.sweeps import grid, sweep

ROOT = Path(__file__).parents[2]
# The commands of extending.md need its plug-in, which tests/sweeps installs.
PAGES = [ROOT / "README.md", *(p for p in sorted(ROOT.glob("docs/*.md")) if p.stem != "extending")]
START = r"(?:\S*/)?(?:python3? -m )?leakexp"


def commands(page):
    """The arguments of each command, in a code block or within a sentence."""
    text = page.read_text("utf-8").replace("\\\n", " ")
    blocks = "".join(re.findall(r"^```(?:sh|bash|console)\n(.*?)^```", text, re.M | re.S))
    lines = re.findall(rf"^(?:\$ )?(?:[A-Z_]+=\S+ )*{START}( .*|)$", blocks, re.M)
    for line in dict.fromkeys(lines + re.findall(rf"`{START}( [^`]+)`", text)):
        yield shlex.split(re.split(r" (?:\||&&|>) ", line)[0], comments=True)


EXAMPLES = [
    pytest.param(page, words, id=f"{page.stem}: {' '.join(words)[:70]}")
    for page in PAGES
    for words in commands(page)
]


def thinned(params, arguments, loader, whole_grid=grid.combinations):
    """Enough of a grid to hold each typed choice once; numbers count as one."""
    keys, seen, kept = {word.partition("=")[0] for word in arguments}, set(), []
    for words in whole_grid(params, arguments, loader):
        typed = {re.sub(r"=[\d.]+$", "", w) for w in words if w.partition("=")[0] in keys}
        if typed - seen or not kept:
            seen |= typed
            kept.append(words)
    return kept


@pytest.mark.parametrize(("page", "words"), EXAMPLES)
def test_a_command_composes_and_its_settings_are_valid(page, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    saved = r"`(\S+/\S+\.yaml)`[^\n]*:\n\n```yaml\n(.*?)```"
    for name, text in re.findall(saved, page.read_text("utf-8"), re.S):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, "utf-8")
    jobs = []

    def check_cells(cells, *_):
        assert [cell.fault for cell in cells if cell.fault] == []
        jobs.extend(runner.build_job(cell.config) for cell in cells)

    monkeypatch.setattr(runner, "run", lambda config, _: jobs.append(runner.build_job(config)))
    monkeypatch.setattr(sweep, "run_sweep", check_cells)
    monkeypatch.setattr(grid, "combinations", thinned)
    monkeypatch.setattr(sys, "argv", ["leakexp", *words])
    try:
        cli.main()
    except SystemExit as stop:
        assert not stop.code
    assert jobs or ({"--help", "--cfg"} & set(words) and capsys.readouterr().out)


def test_the_pages_commands_are_found():
    assert ["network=modena", "optimizer=pso"] in commands(ROOT / "README.md")
    assert ["--config-dir", "mine", "experiments=night"] in commands(ROOT / "docs/sweeps.md")


def test_a_refusal_is_all_that_is_printed(command, capsys):
    assert command("noise=-1", fails=True).startswith("error: noise")
    assert capsys.readouterr().err == ""


def test_the_python_page_prints_what_it_says(command):
    page = ROOT / "docs/python.md"
    for words in commands(page):  # they make the files that its examples read
        command(*words)
    source = "\n".join(re.findall(r"^```pycon\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
    examples = doctest.DocTestParser().get_doctest(source, {}, page.name, str(page), 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert attempted > 20
    assert not failed


def test_the_python_page_names_all_that_is_exported():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in leakexp.__all__ if not re.search(rf"`{name}\b", page)] == []
