"""A table's columns in the words of a message."""

import re
from collections.abc import Sequence

from .cells import quoted
from .columns import Column, Table
from .looks import Looks

_MOST_LINES = 40


def described(table: Table, looks: Looks) -> str:
    """The columns, each on a line with what it looks like, to end a message with."""
    count = len(table.headings)
    shown = range(min(count, _MOST_LINES))
    names = [quoted(text) if (text := table.headings[j].text) else "" for j in shown]
    uneven = len({table.length(j) for j in shown}) > 1
    lines = [
        f"{j + 1:>4}  {name:<{max(map(len, names))}}{'  ' if any(names) else ''}{looks[j]}"
        + (f" ({table.length(j):,} rows)" if uneven else "")
        for j, name in zip(shown, names, strict=True)
    ]
    lines += [f"      and {count - len(shown):,} more"] if count > len(shown) else []
    lines += [f"      {table.unread()}"] if table.unread() else []
    start = (
        "the columns are"
        if any(names)
        else f"no header names each column, so use their numbers, 1 to {count}"
    )
    return "\n".join([f"{start}:", *lines])


def spelled(table: Table, columns: Sequence[int]) -> Column | list[Column]:
    """Columns as a user would give them: by name where that is safe in a list of flags, else by number."""

    def one(j: int) -> Column:
        name = table.headings[j].name
        safe = (
            name and not re.search(r"^-|[,%!$`\"]|\([^)]*$|\[[^\]]*$", name) and table.called(name) == [[j]]
        )
        return name if safe else j + 1

    return one(columns[0]) if len(columns) == 1 else list(map(one, columns))
