"""The time between rows, where a file states it among its settings in place of a column of times."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .headings import is_unit

_RATE = r"f_?s|fps|(?:sampl(?:e|ing)|frame|scan|actual)[ _]?(?:rate|freq(?:uency)?)"
_STEP = (
    r"delta[ _]?[xt]|dt|t_?(?:inc|interval)|(?:sampl(?:e|ing)|time|x)[ _]?(?:interval|period|step|increment)"
)
_SETTING = re.compile(
    rf"[#%/\s\"]*(?:(?P<rate>{_RATE})|(?P<step>{_STEP})|(?P<start>x0))\s*(?:[(\[](?P<before>[^)\]]*)[)\]])?"
    r"[\"\s:=,;]+(?P<value>[+-]?(?:\d+(?: \d{3}\b)*(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?) ?(?P<after>[^\s,;\"]*)",
    re.I,
)
_MULTIPLES = {"k": 1e3, "M": 1e6, "G": 1e9}


class Sampling(NamedTuple):
    step: float
    unit: str
    start: float = 0.0


def stated_sampling(lines: Iterable[str]) -> Sampling | None:
    """From lines such as ``Delta_X 0.05`` or ``Sample rate: 2 kHz``; None unless they state just one step."""
    steps, start = set[tuple[float, str]](), 0.0
    settings = (text for line in lines for text in (line, *re.findall(r"(?<=[,;])[^,;]+=[^,;]+", line)))
    for match in filter(None, map(_SETTING.match, settings)):
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", match["value"]):  # a thousand, or one
            return None
        value, unit = (
            float(match["value"].replace(",", ".").replace(" ", "")),
            match["before"] or match["after"],
        )
        if match["start"]:
            start = value
        elif 0 < value < float("inf") and match["rate"]:
            per_second = re.fullmatch(r"([kMG]?)(?i:hz|sa?/s|sps|fps|samples/s|1/s|)", unit.replace("K", "k"))
            if not per_second:
                return None
            steps.add((1 / (value * _MULTIPLES.get(per_second[1], 1)), "s"))
        elif 0 < value < float("inf"):
            steps.add(
                (value, unit if is_unit(unit) else ("s" if match["step"] == "Delta_X" else ""))
            )  # LabVIEW's is in s
    if len({float(f"{step:.4g}") for step, _ in steps}) != 1:
        return None
    return Sampling(*max(steps, key=lambda x: x[1]), start)
