"""Text whose names or numbers are not yet one to a cell, rewritten as a plain table with a header."""

import re
from collections import Counter

from .cells import Cell, comment, is_number
from .grid import PREAMBLE, SAMPLE, SPACE, Grid
from .headings import is_unit
from .units import factor

_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|nan|NaN)"
_VECTOR = re.compile(rf"[(\[]\s*({_NUMBER}(?:[\s,]+{_NUMBER})+)\s*[)\]]")
_BRACKETS = str.maketrans('()[]",;', " " * 7)
_PAIR = re.compile(
    rf"[\s,;|]*(?P<name>[^\W\d]\w*(?: [^\W\d]\w*)?(?: ?[(\[][^)\]]*[)\]])?)\s*[:=]\s*"
    rf"(?P<value>{_NUMBER})(?![\d.:])"
    r"(?: ?(?P<unit>[^\s\d,;|:=(\[][^\s,;|:=(\[]*+)(?!\s*[:=(\[]))?[\s,;|]*"
)
_MEASURE = re.compile(r"\s*([+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?) ?([^\d\s.,:+-].{0,11}?)\s*")
# The time of arrival, which a serial monitor puts in front of each line.
_MONITOR = re.compile(r"(\d+:[\d:.]+) -> |\[(\d+:[\d:.]+)\] ?")
_ARRIVAL = "clock"
_JSON = str.maketrans("", "", '{}"')
_GRACE = re.compile(r'@\s+(?:(xaxis)\s+label|(yaxis)\s+label|s(\d+)\s+legend)\s+"(.*)"')


def as_columns(lines: list[str], numbers: list[int]) -> Grid | None:
    """None if the lines are in none of these dialects."""
    sample = [line for line in lines[: PREAMBLE + SAMPLE] if comment(line) is None][-SAMPLE:]
    for dialect in (_vectors, _pairs, _grace):
        if grid := dialect(lines, numbers, sample):
            return grid
    return None


def _vectors(lines: list[str], numbers: list[int], sample: list[str]) -> Grid | None:
    """Rows such as OpenFOAM's ``0.05 (0 0 0.9)``. A vector's name goes to each component."""

    def sizes(line: str) -> list[int]:
        """Of each item of a row of data, and empty for any other row."""
        counted = _VECTOR.sub(lambda x: f" *{len(x[1].translate(_BRACKETS).split())} ", line)
        words = counted.translate(_BRACKETS).split()
        found = [int(x[1:]) if re.fullmatch(r"\*\d+", x) else int(is_number(x)) for x in words]
        return found if all(found) and max(found, default=0) > 1 else []

    if 2 * sum(bool(_VECTOR.search(line) and sizes(line)) for line in sample) <= len(sample):
        return None
    first = next(i for i, line in enumerate(lines) if sizes(line))
    rows = [line if comment(line) is not None else line.translate(_BRACKETS) for line in lines[first:]]
    above, shape = (comment(lines[first - 1]) or lines[first - 1]) if first else "", sizes(lines[first])
    for separator in (r"\t+", r"[,;]", r"\s+"):
        if len(names := re.split(separator, above.strip())) == len(shape) and above:
            header = " ".join(f'"{x}"' for pair in zip(names, shape, strict=True) for x in _components(*pair))
            return Grid([header, *rows], numbers[first - 1 :], SPACE)
    return Grid(rows, numbers[first:], SPACE)


def _components(heading: str, size: int) -> list[str]:
    name, space, unit = heading.replace('"', "").strip().partition(" ")
    if size == 1:
        return [name + space + unit]
    return [f"{name}_{x}{space}{unit}" for x in ("xyz"[:size] if size <= 3 else range(1, size + 1))]


def _pairs(lines: list[str], numbers: list[int], sample: list[str]) -> Grid | None:
    """A serial log, with rows such as ``t:50,angle:0.94``. A garbled line counts as an empty one."""
    kinds = Counter(tuple(found) for line in set(sample) if (found := _logged(line)))
    usual = [keys for keys, count in kinds.most_common() if count > 1]
    if 2 * sum(tuple(_logged(line)) in usual for line in sample) <= len(sample):
        return None
    logged = [cells if tuple(cells) in usual else {} for cells in map(_logged, lines)]
    names = list(dict.fromkeys(name for cells in logged for name in cells))
    rows, kept, last = ["\t".join(names)], [0], dict[str, str]()
    for line, number, cells in zip(lines, numbers, logged, strict=True):
        if cells and last and last.keys() & cells.keys() <= {_ARRIVAL}:  # one reading, over several lines
            last = cells | last
            rows[-1] = "\t".join(last.get(name, "") for name in names)
        elif cells:
            last = cells
            rows.append("\t".join(cells.get(name, "") for name in names))
            kept.append(number)
        elif not last:
            rows.append(f"#{line}")
            kept.append(number)
    return Grid(rows, kept, "\t")


def _logged(line: str) -> dict[str, str]:
    """The values in a line of a serial log, by their names; none if it holds anything else."""
    found, line, start, sensor = {}, line.translate(_JSON) if line.startswith("{") else line, 0, ""
    if arrival := _MONITOR.match(line):
        found, start = {_ARRIVAL: arrival[1] or arrival[2]}, arrival.end()
        values = re.split(r"[\s,;]+", line[start:].strip())
        if all(map(is_number, values)):
            return found | {f"value {j}": value for j, value in enumerate(values, 1)}
    while match := _PAIR.match(line, start):
        name, start = match["name"], match.end()
        if axis := re.fullmatch(r"(\w+ )?([XYZ])", name):  # as in "Accel X: 0.1, Y: 0.2"
            sensor = axis[1] or sensor
            name = sensor + axis[2]
        found[name + (f" ({match['unit']})" if match["unit"] else "")] = match["value"]
    return found if start == len(line) else {}


def _grace(lines: list[str], numbers: list[int], sample: list[str]) -> Grid | None:
    """An .xvg file, whose names are in commands to the plotting program Grace."""
    commands = [match.groups() for line in lines[:PREAMBLE] if (match := _GRACE.fullmatch(line.strip()))]
    if not commands or not sample:
        return None
    labels = {x or y or series: text for x, y, series, text in commands}
    rows = [(line, i) for line, i in zip(lines, numbers, strict=True) if not line.startswith(("@", "&"))]
    count = max(len(line.split()) for line in sample[-2:]) - 1
    axis = labels.get("yaxis", "")
    unit = "".join(re.findall(r" ?\([^()]*\)$", axis))
    series = [labels[str(j)] + unit if str(j) in labels else axis * (count == 1) for j in range(count)]
    header = " ".join(f'"{name}"' for name in (labels.get("xaxis", ""), *series))
    return Grid([header, *(line for line, _ in rows)], [0, *(i for _, i in rows)], SPACE)


def measure(cell: Cell) -> re.Match[str] | None:
    """The number and the unit of a cell such as ``0.5 mm``."""
    match = _MEASURE.fullmatch(str(cell))
    return match if match and is_unit(match[2]) else None


def without_units(grid: Grid) -> tuple[Grid, dict[int, str]]:
    """Cells such as ``0.5 mm`` as plain numbers, each in the unit that most of its column has; and those units."""
    sample = [grid.cells(i) for i in range(min(len(grid.rows), PREAMBLE + SAMPLE))[-SAMPLE:]]
    seen: dict[int, Counter[str]] = {}
    for cells in sample:
        for j, cell in enumerate(cells):
            if match := measure(cell):
                seen.setdefault(j, Counter())[match[2]] += 1
    usual = {j: x.most_common(1)[0][0] for j, x in seen.items() if x.total() > max(len(sample) / 2, 2)}
    if not usual or grid.delimiter == SPACE:
        return grid, {}

    def plain(j: int, cell: Cell) -> Cell:
        if j not in usual or not (match := measure(cell)):
            return cell
        if match[2] == usual[j]:
            return match[1]
        return float(match[1].replace(",", ".")) * factor(match[2], usual[j])

    rows = [[plain(j, cell) for j, cell in enumerate(grid.cells(i))] for i in range(len(grid.rows))]
    return Grid(rows, grid.numbers), usual
