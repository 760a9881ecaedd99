"""The name and the unit in a column's heading, and what an obvious name stands for."""

import re
import unicodedata
from dataclasses import dataclass

_SYMBOL = (
    r"(?:[kcmunµμ]?(?:m|s|g|rad|v|a|n|j|hz|pa)|secs?|seconds?|min|minutes?|h|hours?|d|days?|yr|years?"
    r"|met(?:er|re)s?|radians?|deg|degrees?|°[cf]?|rev|rpm|px|pixels?|counts?|in|ft|au|a\.u\.|å|k|%|1"
    r"|(?:hh?:)?mm?(?::ss?)?)(?:\^?[-−]?\d|[⁻¹²³]{1,2})?"
)
_UNIT = re.compile(rf"{_SYMBOL}(?:[ /*·⋅.]{{1,3}}{_SYMBOL}){{0,4}}", re.I)
_BRACKETED = re.compile(r"(.*?)[(\[（［]((?:[^()\[\]（）]|\([^()]*\))*)[)\]）］]")
_INSIDE = re.compile(r"(.+) [(\[]([^()\[\]]+)[)\]] (.+)")  # as PASCO writes: Time (s) Run #1
_DIVIDED = re.compile(r"(.+?)(?:/| in |, )(.+)")
_UNIT_SUFFIX = re.compile(r"[_ ](?:[mun]?s|sec|[cmk]?m|rad|deg|px)(?:_?(?:per_|p)?s)?$")
_GREEK = str.maketrans({"θ": "theta", "φ": "phi", "ω": "omega"})

TIMES = ("t", "time", "elapsed|elapsedtime|seconds|zeit|temps|tiempo", "timestamp|datetime|clock", "date")
POSITIONS = ("q", "[xyz]", "theta|phi|angle", "position|pos|displacement")
VELOCITIES = ("v", "vel", "velocity", "omega", "angularvelocity")
MOMENTA = ("p", "momentum")
_OBVIOUS = re.compile(rf"(?:{'|'.join(TIMES + POSITIONS + VELOCITIES + MOMENTA)})[xyz]?\d*")
# Words that make a column the time only if it also rises, as in "Time since start" or "JDTDB".
_TIME_WORD = re.compile(
    r"t|times?|timestamps?|elapsed|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|時刻|시간|tout|epoch"
    r"|[mbhr]?jd(?:tdb|tt|ut|utc|ct)?|julian|[mnuμ]?s|[mu]?secs?|(?:milli|micro)(?:s|seconds?)|minutes|hours|days|years?"
)
_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "µs": "[uμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "days?|[mbhr]?jd(?:tdb|tt|ut|utc|ct)?",
    "yr": "yrs?|years?",
}
# Not m or s, for x_m may be a model's x; and g only for an acceleration, for x_g is the ground's position.
_STATE_UNIT = re.compile(
    r"(?:.+[_ ]((?i:deg|degrees|rad|px|[cmu]m)|[km]?(?:N|Nm|V|Pa))|(?i:a[xyz]?|acc\w*)[_ ](m?g))"
    r"|.+_(deg|rad|[cmk]?m)(?:ps|_s|_per_s)(2?)"
)
_DESCRIBED = re.compile(r'"([^"]+)" (\w[^"]*)')  # as CASSY writes: "Zeit" t / s
_LONGEST = 200  # characters of a heading that are searched for a unit


@dataclass(frozen=True)
class Heading:
    """A column's heading as it was written, and its two parts. Each may be empty."""

    text: str = ""
    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()  # shorter names, of which the first says what the column is

    @classmethod
    def parse(cls, text: str, unit_below: str = "") -> "Heading":
        """Split ``x (m)``, ``x [m]``, ``x / m`` or ``x in m``, but not ``x(t)``, ``q[0]`` or ``dx/dt``."""
        text, below = tidy(text), tidy(unit_below)
        if described := _DESCRIBED.fullmatch(text):
            symbol = cls.parse(described[2], below)
            aliases = tuple(filter(None, (symbol.name, described[1])))
            return cls(tidy(" ".join(described.groups())), " ".join(aliases[::-1]), symbol.unit, aliases)
        name, unit = text, ""
        searched = text if len(text) <= _LONGEST else ""
        if match := _BRACKETED.fullmatch(searched):
            if match[1] and not re.fullmatch(r"t|\d+", match[2]) and not _is_probe(*match.groups()):
                name, unit = match.groups()
        elif (match := _INSIDE.fullmatch(searched)) and is_unit(match[2]):
            name, unit = f"{match[1]} {match[3]}", match[2]
        elif (match := _DIVIDED.fullmatch(searched)) and is_unit(match[2]):
            name, unit = match.groups()
        if below[:1] in ("(", "[") and below[-1] in ")]":
            below = below[1:-1]
        return cls(text, name.strip(), (unit or below).strip(" -"))

    def under(self, group: str, renamed: bool) -> "Heading":
        """The heading of a column in a group, which it answers to with or without the group's name."""
        if not (group and self.name):
            return self
        name, aliases = tidy(f"{group} {self.name}"), self.aliases or (self.name,)
        if renamed:
            return Heading(tidy(f"{group} {self.text}"), name, self.unit, aliases)
        return Heading(self.text, self.name, self.unit, (*aliases, name))

    @property
    def key(self) -> str:
        """The name without its spelling: ``θ_1``, ``Theta 1`` and ``theta1_rad`` are all ``theta1``."""
        name = unicodedata.normalize("NFKC", self.own_name).casefold().translate(_GREEK).removesuffix("(t)")
        name = re.sub(r"^.*: | run #\d+$", "", name)  # loggers add the run, as in "Latest: Time"
        return re.sub(r"[\s_{}()\[\]$\\.-]", "", _UNIT_SUFFIX.sub("", name))

    @property
    def is_obvious(self) -> bool:
        return bool(_OBVIOUS.fullmatch(self.key))

    @property
    def is_time(self) -> bool:
        return any(re.fullmatch(pattern, self.key) for pattern in TIMES)

    @property
    def hints_at_time(self) -> bool:
        in_time = any(re.fullmatch(x, _folded(self.unit)) for x in _TIME_UNITS.values())
        return in_time or any(map(_TIME_WORD.fullmatch, self._words))

    @property
    def time_unit(self) -> str:
        """The unit of a time, also where it ends the name, as in ``time_ms``, ``timeMs`` or ``millis``."""
        last = "".join(self._words[-1:])
        return self.unit or next((unit for unit, x in _TIME_UNITS.items() if re.fullmatch(x, last)), "")

    @property
    def state_unit(self) -> str:
        """The unit of any other column, also where it ends the name, as in ``angle_deg``."""
        if self.unit or not (suffix := _STATE_UNIT.fullmatch(self.name)):
            return self.unit
        if suffix[3]:
            return f"{suffix[3]}/s{'²' if suffix[4] else ''}"
        unit = suffix[1] or suffix[2]
        return unit if re.search("[NVP]", unit) and unit != "PX" else unit.lower()

    @property
    def own_name(self) -> str:
        return self.aliases[0] if self.aliases else self.name

    @property
    def _words(self) -> list[str]:
        name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", self.own_name)
        return re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())

    def likeness(self, wanted: str) -> int:
        """How well this answers to a name, from 4 (as written) to 0 (not at all)."""
        asked = Heading.parse(wanted)
        same_name = bool(self.name) and _folded(asked.name) in map(_folded, (self.name, *self.aliases))
        same_unit = not asked.unit or not self.unit or _folded(asked.unit) == _folded(self.unit)
        if not (same_name and same_unit):
            return 0
        return 1 + 2 * (asked.name == self.name) + (_folded(asked.text) == _folded(self.text))


def _is_probe(name: str, inside: str) -> bool:
    """Whether it is a circuit simulator's V(out) or I(R1)."""
    return name in ("V", "I", "v", "i") and not is_unit(inside)


def tidy(text: str) -> str:
    """A label with composed accents, single spaces and no invisible characters."""
    spaced = " ".join(text.split())
    return unicodedata.normalize("NFC", "".join(filter(str.isprintable, spaced))).strip()


def is_unit(text: str) -> bool:
    text = text.strip()
    return bool(_UNIT.fullmatch(text)) or (text[:1] in ("(", "[") and text[-1] in ")]")


def _folded(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())
