"""Finding the free swing: after the rest, the release and the blow, and before the hand that stops it.

Each test asks for something abrupt, which free motion is not. So a slow start from near the top of a swing,
the quiet node of a beat, and a swing that dies away all stay.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from .._arrays import Array, Floats
from .envelope import PERIOD, Envelope, ranges, white_noise

_STUCK = 10  # times as many rows at one time as is usual in the record
_STEADY, _MOSTLY = 0.25, 0.9  # a steady clock has most of its steps this near to the usual one
_RACING = 2.0  # times the speed that the swing seldom passes

_STILL = 0.07  # of the swing to come, over a quarter period; a free turning point moves twice as far
_QUIET, _UNDER_WAY = 0.01, 0.25  # of that swing: two distances from the place of rest
_ABRUPT = 1.5  # the time within the first distance, over that from there to the second; 179° has half this
_BLURRED = 0.03  # of that swing, in noise: beyond it, a brief stillness cannot be told from a beat's node
_MAJOR = 0.3  # of the record's largest swing, for a release to count
_RAISED = 0.7  # of the swing after a release, which the swing before it stays under; else a sensor only froze
_FROZEN = 3 * PERIOD // 2  # points: the longest that a sensor is taken to freeze
_HELD = (
    0.35  # of the range: a place of rest this far from the centre is a hold, and the swing is free at once
)
_GROWN = 0.8  # of the next two periods' reach, at which a push has done its work

_BLOW = 0.3  # of the swing, in faster motion: twice the harmonics of a pendulum that swings to 170°
_DYING = 5.0  # times the faster motion that stays for good
_RUNG_OUT = 0.03  # of the swing

_STOPPED = 0.25  # of the swing that the decay so far foretells
_AUDIBLE = 12.0  # standard deviations of the noise, which alone ranges over four


def stuck(t: Floats, q: Floats) -> Array:
    """The rows at which the clock stood still, or at which a steady clock crawled while the readings went on.

    The second is what a logger writes as it empties a buffer.
    """
    _, owner, counts = np.unique(t, return_inverse=True, return_counts=True)
    frozen, steps = counts[owner] > _STUCK * np.median(counts), np.diff(t)
    if not steps.size or np.mean(np.abs(steps - (usual := np.median(steps))) < _STEADY * usual) < _MOSTLY:
        return frozen
    moves = np.nan_to_num(np.abs(np.diff(q, axis=0)))
    moves = (moves / (np.quantile(moves, _MOSTLY, axis=0) + 1e-300)).max(1)
    for [run] in scipy.ndimage.find_objects(scipy.ndimage.label(steps < usual / 2)[0]):
        racing = moves[run].sum() > _RACING * steps[run].sum() / usual
        frozen[run.start : run.stop + 1] |= len(steps[run]) > 2 and racing and moves[run].mean() > 1 / _RACING
    return frozen


def release(motion: Envelope) -> tuple[int, int]:
    """The points at which the main swing begins, and at which the record is next made ready for another."""
    found = list(_releases(motion))
    begins, ends = [0, *(free for _, free in found)], [*(rest for rest, _ in found), len(motion.t)]
    size = np.append(0, ranges(motion.x, PERIOD).cumsum())
    return max(zip(begins, ends, strict=True), key=lambda span: size[span[1] - PERIOD // 2] - size[span[0]])


def _releases(motion: Envelope) -> Iterator[tuple[int, int]]:
    """For each stillness from which a swing is let go, where it begins and where the swing is free."""
    x, quarter, coming = motion.x, PERIOD // 4, ranges(motion.x, 4 * PERIOD)
    noise = white_noise(np.diff(x, 2, axis=0)) / np.sqrt(70 / 6)  # of fourth differences, which no swing has
    still = (ranges(x, quarter + 1) < _STILL * coming) & (coming > _MAJOR * coming.max()) & ~motion.gaps
    for [run] in scipy.ndimage.find_objects(scipy.ndimage.label(still)[0]):
        first, last = run.start, min(run.stop + quarter, len(x)) - 1
        level, swing = np.median(x[max(first, last - PERIOD) : last + 1], axis=0), coming[run.stop - 1]
        away = np.abs(x - level).max(1) / swing
        if not (leaving := np.flatnonzero(away[last:] > _UNDER_WAY)).size:
            continue
        gone = last + leaving[0]
        blur = 3 * noise / swing
        if blur > _BLURRED and last - first < _FROZEN:
            continue
        quiet, middle = scipy.ndimage.median_filter(away, 3) <= max(_QUIET, blur), (first + last) // 2
        left = middle + int(np.argmin(quiet[middle : gone + 1]))
        before = np.ptp(x[max(first - _FROZEN, 0) : first + 1], axis=0).max()
        anew = before < _RAISED * swing or last - first > _FROZEN
        if anew and quiet[first:left].sum() > _ABRUPT * (gone - left):
            free = _free(x, int(gone), level)
            if free + PERIOD < len(x) and not motion.gaps[last:gone].any():
                yield max(first, PERIOD // 2), free


def _free(x: Floats, gone: int, level: Floats) -> int:
    """A swing that leaves the centre was pushed, and is free from the turning point at which it has grown."""
    ahead = x[gone : gone + 4 * PERIOD]
    j = np.ptp(ahead, axis=0).argmax()
    centre = (ahead[:, j].max() + ahead[:, j].min()) / 2
    if abs(level[j] - centre) > _HELD * np.ptp(ahead[:, j]):
        return gone
    reach = np.abs(x[gone:, j] - centre)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(reach, PERIOD // 8, "edge"), PERIOD // 4 + 1)
    turns = np.flatnonzero((near >= reach[:, None]).sum(1) == 1)
    grown = (i for i in turns if reach[i] > _GROWN * reach[i : i + 2 * PERIOD].max())
    return int(gone + next(grown, 0) + PERIOD // 8)


def rung_out(motion: Envelope, begin: int, end: int) -> int:
    """The point by which the quick ringing of a blow has died; ``begin`` if there was none."""
    smooth = scipy.signal.savgol_filter(motion.x, PERIOD // 4 + 1, 2, axis=0)
    edges = np.arange(begin, end, PERIOD)
    if len(edges) < 5:
        return begin
    swings, ringing = ranges(smooth, PERIOD)[edges[:-1]] / 2, np.zeros(len(edges) - 1)
    for (t, x), slow in zip(motion.columns, smooth.T, strict=True):
        pieces = np.split(np.abs(x - np.interp(t, motion.t, slow)), np.searchsorted(t, motion.t[edges]))[1:-1]
        ringing = np.maximum(ringing, [np.quantile(piece, 0.75) if piece.size else 0.0 for piece in pieces])
    lasting = np.median(ringing)
    if not (ringing > np.maximum(_BLOW * swings, _DYING * lasting))[:2].any():
        return begin
    calm = ringing[1:] <= np.maximum(_RUNG_OUT * swings[1:], 2 * lasting)
    return int(edges[1 + calm.argmax()])


def stop(motion: Envelope, begin: int, end: int) -> int:
    """The point before a hand stops the swing; ``end`` if none does."""
    x = motion.x[begin:end]
    half, swing = PERIOD // 2, x - scipy.ndimage.uniform_filter1d(x, PERIOD, axis=0, mode="mirror")
    sizes = ranges(swing, PERIOD)[: len(x) - PERIOD + 1 : half]  # a hand may also carry it off slowly
    later = np.maximum.accumulate(sizes[::-1])[::-1]
    least = _AUDIBLE * min(white_noise(column) for column in x.T)
    for k in range(2, len(sizes) - 4):
        foretold = sizes[k] - 2 * max(sizes[k - 2] - sizes[k], 0)  # two periods on
        seen = not motion.gaps[begin + half * (k - 2) : begin + half * (k + 6)].any()
        if seen and foretold > max(sizes[k] / 2, least) and later[k + 4] < _STOPPED * foretold:
            return begin + half * (k + 1)
    return end
