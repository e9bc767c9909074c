"""Members who have a row for each tranche of their pension, but are one person with one salary."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.liabilities.member_columns import PLAIN_HEADINGS
from almkit.liabilities.member_rows import ACTIVE, MemberRows
from almkit.tables.cells import folded


@dataclass(frozen=True)
class Shared:
    """The rows that share their member with another row."""

    size: int
    """The number of rows in the file."""
    places: np.ndarray
    member: np.ndarray
    """For each of `places`, a number that is equal where the member is."""

    def marked(self, among: np.ndarray | pd.Series) -> np.ndarray:
        """From a flag for each of `places`, one for each row of the file."""
        flags = np.zeros(self.size, bool)
        flags[self.places] = among
        return flags

    def repeats(self, values: np.ndarray | None = None) -> np.ndarray:
        """The rows whose member, with the same value if any are given, is also on an earlier row."""
        frame = pd.DataFrame({"member": self.member, "value": 0 if values is None else values[self.places]})
        return self.marked(frame.duplicated() & frame["value"].notna())

    def greatest(self, values: Array) -> Array:
        """On each row, the greatest value that its member has."""
        if not len(self.places):
            return values
        found = values.copy()
        found[self.places] = pd.Series(values[self.places]).groupby(self.member).transform("max")
        return found


def find_shared(
    rows: MemberRows,
    ids: np.ndarray | None,
    section: np.ndarray,
    status: np.ndarray,
    sex: np.ndarray,
    age: Array,
) -> Shared:
    """Rows are one member's if they agree on the id, the status, the sex and the age."""
    table = rows.table
    nobody = Shared(len(table), np.empty(0, int), np.empty(0, int))
    if ids is None:
        if "tranche" in rows.names:
            table.caution(f"each tranche was counted as a member, with its own salary. {rows.lacking('id')}")
        return nobody
    if ids.max() + 1 == len(ids):
        return nobody
    places = np.flatnonzero((np.bincount(ids)[ids] > 1) & ~rows.is_blank("id"))
    same_id = Shared(len(table), places, ids[places])
    parts = pd.DataFrame({"id": ids[places], "section": section[places]})
    for key in ("tranche", "section"):
        if key in rows.names and key not in rows.used:
            labels, codes = table.labels(rows.use(key))
            parts[f"written {key}"] = pd.factorize(np.array([folded(label) for label in labels]))[0][
                codes[places]
            ]
    if "written section" in parts:
        table.caution(
            f"all of '{rows.names['section']}' have the same rules, as there is no `benefits.sections`."
        )
    repeated = same_id.marked(parts.duplicated(keep=False))
    advice = (
        "If a member has a row for each tranche, name the column that tells them apart in `columns.tranche`."
    )
    if "id" in rows.spec.columns or folded(rows.names["id"]) in PLAIN_HEADINGS["id"]:
        rows.fault("the id is repeated", repeated, advice)
    else:
        rows.warn(repeated, f"'{rows.names['id']}' is repeated, and each row's pension was valued", advice)
    facts = pd.DataFrame({"id": ids, "status": status, "sex": sex, "age": age}).iloc[places]
    member = facts.groupby(list(facts), sort=False, dropna=False).ngroup().to_numpy()
    shared = Shared(len(table), places, member)
    rows.warn(
        same_id.repeats() & ~shared.repeats(),
        "rows that share an id but differ in status, sex or age were counted as different members",
    )
    return shared


def filled_salaries(rows: MemberRows, shared: Shared, salary: Array, status: np.ndarray) -> Array:
    """A salary that is on only some of an active's rows holds for the others."""
    if not len(shared.places):
        return salary
    stated = np.where(salary > 0, salary, np.nan)
    most = shared.greatest(stated)
    least = -shared.greatest(-stated)
    wanting = (status == ACTIVE) & np.isnan(stated) & (most > 0)
    rows.fault("a tranche has no salary, and the member's others differ", wanting & (least < most))
    return np.where(wanting, most, salary)


def earning_salaries(
    rows: MemberRows, shared: Shared, salary: Array, section: np.ndarray, accruing: np.ndarray
) -> Array:
    """Each salary once, on the row that future service adds to. `accruing` has a flag for each section."""
    if not len(shared.places):
        return salary
    open_row = accruing[section].astype(float)
    salary = np.where(open_row < shared.greatest(open_row), 0, salary)
    frame = pd.DataFrame({"salary": salary, "section": section}).iloc[shared.places]
    frame["member"] = shared.member
    frame = frame[frame["salary"] > 0].sort_values("section", ascending=False, kind="stable")
    again = frame.duplicated(["member", "salary"])
    elsewhere = frame.index[again & ~frame.duplicated() & accruing[frame["section"]]]
    rows.warn(
        shared.marked(np.isin(shared.places, elsewhere)),
        "an active's salary is on rows of several sections that accrue. It was counted once, in the last of "
        "them under `benefits.sections`, and not in",
        "Set accrual_rate = 0 in each section that is closed.",
    )
    salary[frame.index[again]] = 0
    rows.warn(
        shared.repeats(np.where(salary > 0, 1, np.nan)),
        "an active's rows have different salaries, which were added up as for separate jobs",
        "If they are for one job, set accrual_rate = 0 in each section that is closed.",
    )
    return salary
