"""The files of a study's folder. Users keep their own there too, and those are never touched.

A summary, table or figure is the study's only while it has a digest that study.json records.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from coopgames._support.digest import digest_of
from coopgames._support.errors import InputError
from coopgames._support.text import safe_file_name
from coopgames.reports._output import atomic_write
from coopgames.reports._sweeps import Sweep, chart_plan

RESULTS = "results.csv"
STUDY_JSON = "study.json"
ALLOCATIONS = "allocations.parquet"
JOURNAL = ".allocations.jsonl"
LOCK = ".lock"
SUMMARY = "summary.csv"
PAIRS = "pairs.csv"
TABLES = "tables.tex"
REPORT = "report.html"


def figure_files(chart: str) -> list[str]:
    return [safe_file_name(chart) + suffix for suffix in (".pdf", ".svg")]


def output_names(metrics: Sequence[str], sweeps: Sequence[Sweep], has_baseline: bool) -> list[str]:
    """The files that are made from the rows when a run ends."""
    names = [SUMMARY, TABLES, REPORT]
    if has_baseline:
        names.append(PAIRS)
    for chart_name in chart_plan(metrics, sweeps):
        names += figure_files(chart_name)
    return names


def foreign_file_error(path: Path) -> InputError:
    return InputError(
        f"{path}: this study did not write this file, or it was changed since, so it is not "
        "replaced. Move it, or choose another --out."
    )


class Outputs:
    """The summaries, tables and figures in a study's folder, and the digests that identify them.

    `stored` is the content of study.json, or {}. It has the digests under the key `written`, unless
    it is from an earlier release.
    """

    def __init__(self, folder: Path, stored: Mapping[str, Any]) -> None:
        self._folder = folder
        self.digests: dict[str, list[str]]
        """By name, what the study wrote. While a file is being replaced it has two digests."""
        if "written" in stored:
            self.digests = dict(stored["written"])
        else:
            self.digests = _digests_of_earlier_release(folder, stored)

    def _was_written_by_study(self, path: Path) -> bool:
        """Whether the file is there, with content that the study is recorded to have written."""
        if path.name not in self.digests or not path.is_file():
            return False
        return digest_of(path.read_bytes()) in self.digests[path.name]

    def require_replaceable(self, names: Iterable[str]) -> None:
        """Refuse to go on if a file of one of these names exists and is not the study's."""
        for name in names:
            path = self._folder / name
            if path.exists() and not self._was_written_by_study(path):
                raise foreign_file_error(path)

    def replace(self, contents: Mapping[str, bytes], save_digests: Callable[[], None]) -> None:
        """Write these files, by name, and delete the study's other outputs from earlier runs.

        `save_digests` writes `self.digests` to study.json. While the files are being written, both
        their old and new digests are saved, so that a killed run leaves no file unrecognised.
        """
        self.require_replaceable(contents)
        new_digests = {name: digest_of(content) for name, content in contents.items()}
        for name, digest in new_digests.items():
            old_digests = self.digests.get(name, [])
            self.digests[name] = [*old_digests, digest]
        save_digests()

        for name, content in contents.items():
            with atomic_write(self._folder / name) as file:
                file.write(content)
        for path in list(self._folder.iterdir()):
            if path.name not in contents and self._was_written_by_study(path):
                path.unlink()

        self.digests = {name: [digest] for name, digest in new_digests.items()}
        save_digests()


def _digests_of_earlier_release(folder: Path, stored: Mapping[str, Any]) -> dict[str, list[str]]:
    """By name, the digests of the files that an earlier release wrote in this folder.

    Its study.json, `stored`, has no digests, so the files are recognised by name and by form.
    """
    digests = {}
    for name in _output_names_of_earlier_release(stored):
        path = folder / name
        if not path.is_file():
            continue
        content = path.read_bytes()
        text = content.decode("latin-1").replace("\r\n", "\n")  # latin-1 decodes any bytes
        if _has_the_earlier_form(name, text):
            digests[name] = [digest_of(content)]
    return digests


def _output_names_of_earlier_release(stored: Mapping[str, Any]) -> list[str]:
    """The files that the release which wrote this study.json may have written beside it.

    Only releases that stored the key `code` wrote tables and figures. That key names the study's
    metrics, in entries such as "metric saving".
    """
    if not stored:
        return []
    if "code" not in stored:
        return [SUMMARY, REPORT]
    metric_entries = [entry for entry in stored["code"] if entry.startswith("metric ")]
    metrics = [entry.removeprefix("metric ") for entry in metric_entries]
    return output_names(metrics, sweeps=[], has_baseline=True)


_EARLIER_TEX_LINE = re.compile(
    r"|% Needs \\usepackage\{booktabs\}\."
    r"|\\begin\{table\}\[htbp\]|\\centering\\small|\\begin\{tabular\}\{[lr]+\}"
    r"|\\(top|mid|bottom)rule|\\end\{tabular\}|\\end\{table\}"
    r"|\\caption\{(How often each .* blocks|The metric .*|Differences from .* t-tests)\."
    r"( \(continued\))?\}"
    r"|[^%].* \\\\"
)


def _has_the_earlier_form(name: str, text: str) -> bool:
    """Whether the text looks like what earlier releases wrote under this file name."""
    if name == SUMMARY:
        return text.startswith("game,settings,rule,instances,stable,unstable,undecided,")
    if name == PAIRS:
        return text.startswith("game,settings,rule,metric,n,difference,low,high,p\n")
    if name == REPORT:
        return "<title>Rules across games</title>" in text
    if name == TABLES:
        has_caption = r"\caption{How often each rule is proved stable." in text
        return has_caption and all(_EARLIER_TEX_LINE.fullmatch(line) for line in text.split("\n"))
    # Any other name is a figure's. A study's figures have no date, unlike those that a user
    # saves from matplotlib or edits in Inkscape.
    is_dated_or_edited = re.search("/CreationDate|<dc:date>|inkscape", text)
    return "Matplotlib v" in text and not is_dated_or_edited
