"""Hands, blows, sources and moving zeros: how often the fit finds the one mode that is there."""

import gphamil

from .cases.likelihood import CASES
from .study import arguments, publish, run


def trial(name: str, seed: int) -> dict[str, object]:
    fit = gphamil.fit(CASES[name].record(seed))
    return {"right": CASES[name].is_right(fit), "warned": bool(fit.warnings), "model": repr(fit)}


def main() -> None:
    args = arguments(__doc__, cases=list(CASES), seeds=10)
    cases = [{"name": name, "seed": 100 + seed} for name in args.cases for seed in range(args.seeds)]
    table = run("imperfect", trial, cases, args.jobs).groupby("name", sort=False)[["right", "warned"]].sum()
    rows = [[name, f"{x.right} of {args.seeds}", x.warned] for name, x in table.iterrows()]
    publish("imperfect", ["record", "right", "warned"], rows, args.docs)


if __name__ == "__main__":
    main()
