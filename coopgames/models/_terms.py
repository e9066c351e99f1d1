"""The rows of a `Form`, weights·x + shifts·z, as one flat list of terms.

x holds the model's variables. Each variable and each row has an *owner*: a player, a team of
players, or the whole group. z[k] is 1 if the coalition has all the players of owner k, and else 0.

The *columns* are the variables x and then the entries of z. A *term* is one non-zero weight·column
in one row. `ranges` is 2 × columns, and holds the least and the most that each column can be.
"""

from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames.models._form import Form


@attrs.frozen(eq=False)
class Terms:
    """The non-zero terms weight·column of a form's rows. Each array has an entry for each term."""

    rows: Integers
    columns: Integers
    weights: Floats
    column_owners: Integers
    row_owners: Integers

    def only(self, is_kept: Flags) -> "Terms":
        """Return the kept terms, without the others."""
        return Terms(
            rows=self.rows[is_kept],
            columns=self.columns[is_kept],
            weights=self.weights[is_kept],
            column_owners=self.column_owners[is_kept],
            row_owners=self.row_owners[is_kept],
        )

    def extremes(self, ranges: Floats) -> Floats:
        """Return the least and the most of each term, as 2 × terms, within the columns' ranges."""
        at_both_ends = self.weights * ranges[:, self.columns]
        return np.sort(at_both_ends, axis=0)  # a negative weight swaps the ends

    def sum_by_row(self, values: Floats | Flags, row_count: int) -> Any:
        """Add up one value for each term into one sum for each row."""
        return np.bincount(self.rows, weights=values, minlength=row_count)


def terms_of(form: Form) -> Terms:
    """List the non-zero terms of weights·x + shifts·z."""
    entries = sparse.hstack([form.weights, form.shifts]).tocoo()
    entries.eliminate_zeros()
    owners_of_z = np.arange(form.owner_count)  # z[k] belongs to owner k
    owner_of_column = np.append(form.variables.owners, owners_of_z)
    return Terms(
        rows=entries.row,
        columns=entries.col,
        weights=entries.data,
        column_owners=owner_of_column[entries.col],
        row_owners=form.rows.owners[entries.row],
    )
