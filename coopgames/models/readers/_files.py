"""Reading LP and MPS files through HiGHS, and undoing what their writers did to the model.

The result is a `Stated` model: its numbers and names as the user stated them, without owners.

Pyomo, PuLP, linopy and Gurobi each add helper variables, wrap names or hide facts in comments.
Characters in a name that HiGHS would misread are *masked* by stand-ins, and put back afterwards.
HiGHS reads only from disk, so the text is written to a temporary file.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags
from coopgames._support.errors import InputError, Place
from coopgames._support.text import quoted, shorten
from coopgames._support.tolerance import ROUNDING
from coopgames.models._settings import MODEL_SUFFIXES
from coopgames.models.readers._lp_check import Statement, faulty_statement, require_sound_lp
from coopgames.models.readers._mps_check import require_sound_mps
from coopgames.models.readers._pulp import PULP_DUMMY
from coopgames.models.readers._stated import Stated, names_at, sparse_or_none_if_zero
from coopgames.tables.formats._bytes import decode

_PYOMO_ONE = "ONE_VAR_CONSTANT"  # the variable that Pyomo adds, and fixes at 1
_PYOMO_ROW = re.compile(r"(?:c_[elu]|r_[lu])_(.*)_")
_LINOPY_PARTS = re.compile(r"(?P<family>[^(]+)(?:\((?P<index>.*)\))?#\d+")
# HiGHS takes a square bracket for a quadratic term, but Gurobi writes them in names.
_GUROBI_INDEX = re.compile(r"(?<=\w)\[[^\s\[\]*^]*\]")
# linopy writes its labels as they are, signs and all, and then a running number.
_LINOPY_NAME = re.compile(r"(?<!\S)[A-Za-z_][^\s#]*+#\d+(?=[\s:])")
_MASKS = {"[": "@l@", "]": "@r@", "-": "@m@", ":": "@c@", "+": "@p@", "/": "@s@"}
_IN_LINES = re.IGNORECASE | re.MULTILINE
# No pattern may start with \s*: from each of many blank lines it would pass over all the others.
_OBJECTIVE = re.compile(r"^ *+(?:m(?:in|ax)\w*+\s++([^\s:]++)\s*+:|N ++(\S++) *+$)", _IN_LINES)
_END = re.compile(r"^ *+(end|endata) *+$", _IN_LINES)
_PULP_MAXIMISES = re.compile(r"^\*SENSE: ?Max", _IN_LINES)  # its MPS says so only in a comment
_BOUNDS_SECTION = re.compile(r"^BOUNDS\b(.*?)^\S", _IN_LINES | re.DOTALL)  # up to the next heading
_MAXIMISE = -1  # HiGHS's code for that sense of the objective
_CONTINUOUS = 0  # HiGHS's codes for the kinds of variable; higher ones are semi-continuous
_WHOLE = 1
_ADVICE_ON_ROWS = "The rows must be linear, with no SOS or indicator rows."


def read_file(data: bytes, path: Path) -> tuple[Stated, list[str]]:
    """Read an LP or MPS file's bytes. A fault of its syntax is refused, with its line.

    It returns the model, and the names of the whole numbers that were taken for binary because an
    MPS file gives them no bounds.
    """
    suffix = path.suffix.lower()
    if suffix not in MODEL_SUFFIXES:
        raise InputError("a model's file ends in .lp or .mps. Write it in one of those formats.")
    text = _with_plain_whitespace(decode(data, path))
    as_written = _stated_model_from_highs(_parse(text, path), text)
    as_meant = _without_writers_additions(as_written)
    if suffix == ".mps":
        return as_meant, _taken_for_binary(as_written, text)
    return as_meant, []


def _with_plain_whitespace(text: str) -> str:
    """Return the text with Unix line ends, and with spaces for tabs and no-break spaces."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\t", " ").replace("\xa0", " ")


def _parse(text: str, path: Path) -> Any:
    """Return HiGHS's model of the file's text. A fault is refused, with its line if known."""
    _require_ending(text, path)
    if path.suffix.lower() == ".lp":
        return _parse_lp(text, path)
    return _parse_mps(text, path)


def _parse_lp(text: str, path: Path) -> Any:
    """Return HiGHS's model of an LP text, with linopy's and Gurobi's odd names masked."""
    text = _LINOPY_NAME.sub(_masked, text)
    text = _GUROBI_INDEX.sub(_masked, text)
    require_sound_lp(text, str(path))
    model, cause = _read_by_highs(text, ".lp")
    if model is None:
        faulty = faulty_statement(text, is_readable=_is_readable_lp)
        raise _unreadable_error(path, cause, faulty)
    if not _has_variables(model):
        raise _unreadable_error(path, cause, faulty=None)
    return model


def _parse_mps(text: str, path: Path) -> Any:
    """Return HiGHS's model of an MPS text, or raise an InputError."""
    require_sound_mps(text, str(path))
    model, cause = _read_by_highs(text, ".mps")
    if model is None or not _has_variables(model):
        raise _unreadable_error(path, cause, faulty=None)
    return model


def _has_variables(highs_model: Any) -> bool:
    return bool(highs_model.lp_.num_col_ > 0)


def _cannot_be_read(path: Path) -> str:
    file_format = path.suffix.removeprefix(".").upper()
    return f"this cannot be read as an {file_format} file"


def _require_ending(text: str, path: Path) -> None:
    """Refuse a file that lacks its closing keyword, as one does that was cut off."""
    if _END.search(text):
        return
    last_line = text.rstrip().count("\n") + 1
    ending = "End" if path.suffix.lower() == ".lp" else "ENDATA"
    raise InputError(
        f"{_cannot_be_read(path)}: it stops without {ending}. Write it again.",
        place=Place(str(path), line=last_line),
    )


def _unreadable_error(path: Path, cause: str, faulty: Statement | None) -> InputError:
    """Return the error for a file of which HiGHS gave no model.

    `cause` is what HiGHS said, which may be "". `faulty` is the statement to blame, if it is known.
    """
    if faulty is None:
        place = Place(str(path))
        our_cause = "it is empty or faulty"
    else:
        place = Place(str(path), line=faulty.line)
        our_cause = f"a fault in {quoted(_unmasked(faulty.text))}"
    if not cause:
        cause = our_cause
    message = f"{_cannot_be_read(path)} ({shorten(cause, most=200)}). Correct it. {_ADVICE_ON_ROWS}"
    return InputError(message, place=place)


def _is_readable_lp(text: str) -> bool:
    model, _cause = _read_by_highs(text, ".lp")
    return model is not None


def _read_by_highs(text: str, suffix: str) -> tuple[Any, str]:
    """Return HiGHS's model and "", or else None and the cause that HiGHS gives, if any."""
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("log_to_console", False)
    # By default HiGHS would drop tiny weights, refuse huge ones, and take a huge cost for infinite.
    solver.setOptionValue("small_matrix_value", ROUNDING)  # it drops only weights up to this
    solver.setOptionValue("large_matrix_value", np.inf)
    solver.setOptionValue("infinite_cost", np.inf)
    log: list[str] = []
    solver.cbLogging.subscribe(lambda event: log.append(event.message.strip()))
    non_blank_lines = [line for line in text.split("\n") if line.strip()]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model" + suffix)
        copy.write_text("\n".join(non_blank_lines) + "\n", encoding="utf-8")
        status = solver.readModel(str(copy))
    if status == highspy.HighsStatus.kOk:
        return solver.getModel(), ""
    return None, _first_fault(log, folder)


def _first_fault(log: list[str], temporary_folder: str) -> str:
    """Return the text of HiGHS's first error or warning, or "" if there is none.

    Messages that name the file's temporary copy are skipped, since they mean nothing to the user.
    """
    for message in log:
        if message.startswith(("ERROR", "WARNING")) and temporary_folder not in message:
            _level, _, text = message.partition(":")
            return text.strip()
    return ""


def _masked(found: re.Match[str]) -> str:
    """The matched name, with stand-ins for the characters that HiGHS would misread."""
    return found[0].translate(str.maketrans(_MASKS))


def _unmasked(name: str) -> str:
    """The name with the characters that `_masked` replaced put back."""
    if "@" in name:  # each stand-in has one, and most names have none
        for character, mask in _MASKS.items():
            name = name.replace(mask, character)
    return name


def _stated_model_from_highs(model: Any, text: str) -> Stated:
    """Return the numbers and names of the model that HiGHS read from the file's `text`.

    HiGHS keeps neither the objective's name nor PuLP's comment on its sense, so those two are
    looked up in the text.
    """
    program = model.lp_
    variables = [_unmasked(name) for name in program.col_names_]
    rows = [_unmasked(name) for name in program.row_names_]
    whole = _whole_number_flags(program, variables)
    matrix = program.a_matrix_
    shape = (len(rows), len(variables))
    weights = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape)
    is_maximised = int(program.sense_) == _MAXIMISE or _PULP_MAXIMISES.search(text)
    return Stated(
        kind="profit" if is_maximised else "cost",
        cost=np.array(program.col_cost_),
        constant=float(program.offset_),
        weights=weights.tocsr(),
        bounds=np.array([program.col_lower_, program.col_upper_]),
        limits=np.array([program.row_lower_, program.row_upper_]),
        is_integer=whole,
        variables=variables,
        rows=rows,
        quadratic_costs=_full_hessian(model.hessian_),
        objective=_objective_name(text),
    )


def _whole_number_flags(program: Any, names: list[str]) -> Flags:
    """Flag the whole-number variables of a HiGHS program. A semi-continuous one is refused."""
    kinds = np.array([int(kind) for kind in program.integrality_])
    if not kinds.size:  # HiGHS lists none if all are continuous
        kinds = np.full(len(names), _CONTINUOUS)
    is_semi_continuous = (kinds != _CONTINUOUS) & (kinds != _WHOLE)  # HiGHS has no other kinds
    if is_semi_continuous.any():
        name = names[is_semi_continuous.argmax()]
        raise InputError(f"{quoted(name)} is semi-continuous. State it with a binary variable.")
    return kinds == _WHOLE


def _objective_name(text: str) -> str:
    """Return the name that an LP or MPS file gives its objective, or else "objective"."""
    match = _OBJECTIVE.search(text)
    if match is None:
        return "objective"
    name_in_lp, name_in_mps = match.groups()
    return name_in_lp or name_in_mps


def _full_hessian(hessian: Any) -> Any:
    """Return the symmetric Q of the objective's ½ x·Q·x, or None if the objective is linear."""
    if hessian.dim_ == 0:
        return None
    # HiGHS keeps one triangle. Adding its mirror image counts the diagonal twice.
    shape = (hessian.dim_, hessian.dim_)
    triangle = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), shape)
    return sparse_or_none_if_zero(triangle + triangle.T - sparse.diags_array(triangle.diagonal()))


def _without_writers_additions(stated: Stated) -> Stated:
    """Return the model without the helpers of Pyomo and PuLP, and with the user's own names.

    Pyomo writes a constant as the weight of a variable that a row fixes at 1. Those weights move
    back into the constants. PuLP's dummy variable is always 0, and is just dropped.
    """
    is_pyomo_constant = np.array([name == _PYOMO_ONE for name in stated.variables], dtype=bool)
    is_pulp_dummy = np.array([name == PULP_DUMMY for name in stated.variables], dtype=bool)
    is_users_row = np.array([_PYOMO_ONE not in name for name in stated.rows], dtype=bool)
    objective_constant = float(stated.cost[is_pyomo_constant].sum())
    row_constants = stated.weights[:, is_pyomo_constant].sum(axis=1)
    stated = attrs.evolve(
        stated,
        constant=stated.constant + objective_constant,
        limits=stated.limits - row_constants,
        variables=[_without_linopy_number(name) for name in stated.variables],
        rows=[_users_row_name(name) for name in stated.rows],
    )
    return stated.only(~is_pyomo_constant & ~is_pulp_dummy, is_users_row)


def _without_linopy_number(name: str) -> str:
    """Turn linopy's `p(North)#7` into `p[North]`, and `p#7` into `p`. Other names stay."""
    parts = _LINOPY_PARTS.fullmatch(name)
    if parts is None:
        return name
    if parts["index"] is None:
        return parts["family"]
    return f"{parts['family']}[{parts['index']}]"


def _users_row_name(name: str) -> str:
    """Return a row's name as the user gave it, without Pyomo's `c_u_…_` or linopy's number."""
    wrapped = _PYOMO_ROW.fullmatch(name)
    if wrapped:
        return wrapped[1]  # what is between Pyomo's prefix and the last underscore
    return _without_linopy_number(name)


def _taken_for_binary(stated: Stated, text: str) -> list[str]:
    """Return the whole numbers that were read as binary because the BOUNDS section omits them.

    Solvers differ on an MPS file's whole number with no bounds: some give it no upper one.
    """
    bounded_names: set[str] = set()
    section = _BOUNDS_SECTION.search(text)
    if section:
        text_under_heading = section[1]
        for line in text_under_heading.splitlines():
            # A line is `UP BND x 40` or `UP x 40`, so the variable is the second or third word.
            bounded_names.update(line.split()[1:3])
    _, upper = stated.bounds
    binaries = names_at(stated.variables, np.flatnonzero(stated.is_integer & (upper == 1)))
    return [name for name in binaries if name not in bounded_names]
