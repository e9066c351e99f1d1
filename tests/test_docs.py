"""The manual's examples run: `console` and `pycon` blocks, and the game files in `toml` blocks."""

import doctest
import inspect
import re
import shlex
import tomllib

import pytest

import coopgames
import coopgames_lot_sizing
from coopgames import hookspecs, testing
from coopgames.catalog._loading import settings_of
from coopgames.catalog._registry import registry
from helpers import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def as_case(page):
    marks = [pytest.mark.long] if page.name == "findings.md" else []  # it runs a whole study
    return pytest.param(page, id=str(page.relative_to(ROOT)), marks=marks)


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def reference(*names):
    return "".join(text_of(f"reference/{name}.md") for name in names)


def run_console(block, cli):
    """Each line shown must begin a line of the output, in order. `...` marks lines left out."""
    for example in block.replace("\\\n", " ").split("$ coopgames ")[1:]:
        command, *shown = example.splitlines()
        done = cli(*shlex.split(command))
        shows_error = any(line.startswith("Error: ") for line in shown)
        assert done.status in ((2,) if shows_error else (0, 1)), done.err
        printed = iter((done.err + done.out).splitlines())
        for line in filter(lambda line: line not in ("", "..."), shown):
            assert any(actual.startswith(line) for actual in printed), f"{line}\n{done.out}"


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES])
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
            assert coopgames.study(document | {"instances": 1}, f"study-{len(block)}").by_game
        elif language in ("python", "text"):
            files = [*EXAMPLES.rglob("*.py"), *EXAMPLES.rglob("*.toml")]
            assert any(block in path.read_text("utf-8") for path in files), block
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / (target or page.name)
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else []
        slugs = [re.sub(r"[^\w -]", "", title).replace(" ", "-").lower() for title in headings]
        assert path.exists() and (not anchor or anchor in slugs), (target, anchor)


def test_the_reference_covers_the_whole_interface():
    python = reference("python", "hooks", "models")
    files = reference("game-files", "tables", "meters", "models")
    assert [n for n in coopgames.__all__ + hookspecs.__all__ if f"`{n}" not in python] == []
    for name, (game_type, _) in registry().game_types.items():
        assert [key for key in [name, *settings_of(game_type)] if f"`{key}`" not in files] == []
    assert [
        rule for rule in registry().rule_names() if f"`{rule}`" not in text_of("reference/rules.md")
    ] == []


def signature(function):
    """As the manual writes it: no annotations, double quotes, and no needless decimals."""
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    text = str(found.replace(parameters=bare, return_annotation=found.empty))
    text = re.sub(r"<class '[\w.]+\.(\w+)'>", r"\1", text)
    return re.sub(r"\.0\b", "", text).replace("'", '"')


def test_every_public_name_is_documented_with_its_true_signature():
    manual = reference("python", "hooks", "models")
    returned = [
        "Comparison",
        "Repair",
        "Result",
        "Stability",
        "Study",
        "Records",
        "MeterTable",
        "LotSizingGame",
    ]
    public = {
        name: getattr(module, name)
        for module in (coopgames, hookspecs, testing, coopgames_lot_sizing)
        for name in module.__all__
    }
    classes = [c for c in public.values() if inspect.isclass(c) and not issubclass(c, Exception)]
    ours = {
        b for c in classes for b in c.__mro__ if b in classes or b.__module__.endswith("abilities")
    }
    # A name that only gives advice when it is misused, such as `DynamicGame.value`, is no member.
    members = [(n, getattr(c, n, None)) for c in ours for n in vars(c) if not n.startswith("_")]
    true = {
        name + signature(value)
        for name, value in members
        if inspect.isroutine(value) and callable(value)
    }
    true |= {c.__name__ + signature(c) for c in classes if c.__name__ not in returned}
    true |= {name + signature(f) for name, f in public.items() if inspect.isfunction(f)}
    written = set(re.findall(r"`(\w+\([^`]*\))`", manual))
    starts = tuple(text.removesuffix("...)") for text in written if text.endswith("...)"))
    assert {text for text in true - written if not text.startswith(starts)} == set()
    # The manual may also state a method that a public class has from a private base.
    inherited = {
        name + signature(method)
        for c in classes
        for name, method in inspect.getmembers(c, inspect.isfunction)
    }
    calls = {text for text in written if text.startswith(("print(", "range("))}
    unknown = written - true - inherited - calls
    assert {text for text in unknown if not text.endswith("...)")} == set()
    assert all(any(text.startswith(start) for text in true) for start in starts)
    assert [name for name, _ in members if not re.search(rf"[`( ]{name}[`(,=)]", manual)] == []
