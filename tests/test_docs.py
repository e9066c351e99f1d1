"""The manual's examples run: `console` and `pycon` blocks, and the game files in `toml` blocks."""

import doctest
import re
import shlex
import tomllib

import pytest

import coopgames
from coopgames import hookspecs
from coopgames.catalog._loading import settings_of
from coopgames.catalog._registry import registry
from helpers import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def run_console(block, cli):
    """Each line shown must begin a line of the output, in order. `...` marks lines left out."""
    for example in block.replace("\\\n", " ").split("$ coopgames ")[1:]:
        command, *shown = example.splitlines()
        done = cli(*shlex.split(command))
        assert done.status in (0, 1), done.err
        printed = iter((done.err + done.out).splitlines())
        for line in filter(lambda line: line not in ("", "..."), shown):
            assert any(actual.startswith(line) for actual in printed), f"{line}\n{done.out}"


@each_page
def test_examples_run_and_links_lead_somewhere(page, folder, cli):
    (folder / "examples").symlink_to(EXAMPLES)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "console":
            run_console(block, cli)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            assert (
                not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
                .run(test, clear_globs=False)
                .failed
            )
            names = test.globs
        elif language == "toml" and "game" in (document := tomllib.loads(block)):
            assert coopgames.allocate(coopgames.load(document)).stability.complete
        elif language == "toml" and "games" in document:
            assert coopgames.study(document | {"instances": 1}, "documented").by_game
        elif language == "python":
            assert any(block in path.read_text("utf-8") for path in EXAMPLES.rglob("*.py")), block
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_reference_covers_the_whole_interface():
    python = text_of("reference/python.md") + text_of("reference/hooks.md")
    files = text_of("reference/game-files.md") + text_of("reference/tables.md")
    assert [n for n in coopgames.__all__ + hookspecs.__all__ if f"`{n}" not in python] == []
    for name, (game_type, _) in registry().game_types.items():
        assert [key for key in [name, *settings_of(game_type)] if f"`{key}`" not in files] == []
    assert [
        rule for rule in registry().rule_names() if f"`{rule}`" not in text_of("reference/rules.md")
    ] == []
