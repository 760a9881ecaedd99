"""Times as a message shows them."""

import math

_MOST_DIGITS = 17  # tell any two floats apart


def time_text(t: float, span: float, digits: int = 4) -> str:
    """A time that is placed to ``digits`` digits in a record of length ``span``, however far from zero.

    >>> time_text(2461040.5, 3653.0), time_text(1 / 3, 10.0)
    ('2461040.5', '0.3333')
    """
    t, span = float(t), float(span)
    ratio = abs(t) / span if span > 0 else math.inf
    more = math.ceil(math.log10(max(ratio, 1))) + (ratio > 10) if math.isfinite(ratio) else _MOST_DIGITS
    return repr(float(f"{t:.{min(digits + more, _MOST_DIGITS)}g}") + 0.0).removesuffix(".0")
