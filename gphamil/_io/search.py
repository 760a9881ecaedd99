"""The state of a search for the columns that the user did not name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .cells import Notes
from .columns import Table
from .looks import Kind, Looks

Chosen = dict[str, list[int]]


class Unsure(ValueError):
    """A role that no column plainly has, with its candidates from the likeliest on."""

    def __init__(self, cause: str, role: str, likeliest: Sequence[int]) -> None:
        super().__init__(cause)
        self.role, self.likeliest = role, list(likeliest)


@dataclass
class Search:
    """The roles that are filled so far. Without ``by_looks``, no column is of any kind, so only names count."""

    table: Table
    looks: Looks
    chosen: Chosen
    rate: float | None
    notes: Notes
    by_looks: bool
    seeks_positions: bool = True
    clock_of: dict[int, int] = field(default_factory=dict)  # of each column, where there are several

    def free(self) -> list[int]:
        """The columns without a role that are as long as those with one, and on their clock."""
        used = [j for columns in self.chosen.values() for j in columns]
        others = [j for j in range(len(self.table.headings)) if j not in used and self.clock_of.get(j) != j]
        if self.clock_of and used:
            others = [j for j in others if self.clock_of[j] == self.clock_of[used[0]]]
        return [j for j in others if not used or self.table.length(j) == self.table.length(used[0])]

    def of_kind(self, columns: Sequence[int], *kinds: Kind) -> list[int]:
        return [j for j in columns if self.by_looks and self.looks[j].kind in kinds]

    def without(self, columns: Sequence[int], *kinds: Kind) -> list[int]:
        unwanted = set(self.of_kind(columns, *kinds))
        return [j for j in columns if j not in unwanted]

    def circles(self) -> Iterator[list[int]]:
        """The free columns in the struct of those that are chosen, and then in ever wider ones."""
        anchor = next((j for columns in self.chosen.values() for j in columns), None)
        closeness = {j: 0 if anchor is None else self.table.closeness(j, anchor) for j in self.free()}
        for least in sorted(set(closeness.values()), reverse=True):
            yield [j for j in closeness if closeness[j] >= least]

    def longest(self, columns: Sequence[int]) -> list[int]:
        most = max(map(self.table.length, columns), default=0)
        return [j for j in columns if self.table.length(j) == most]
