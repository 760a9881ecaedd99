"""Hidden modes on random chains that one sensor reads, and forecasts of another run of two measured ring-downs."""

from .cases import measured, one_sensor
from .study import arguments, geometric, publish, run

SSMLEARN = {"sloshing": 0.0171, "resonant_beam": 0.0365}  # as published


def score(seed: int) -> dict[str, object]:
    case, modes = one_sensor.case(seed)
    return case.score() | {"modes": modes}


def main() -> None:
    args = arguments(__doc__, systems=60, seed=0, records=list(SSMLEARN))
    if args.systems:
        table = run("one_sensor", score, [{"seed": args.seed + i} for i in range(args.systems)], args.jobs)
        rows = [
            [
                modes,
                len(some),
                (some.hidden + 1 == modes).sum(),
                f"{geometric(some.error):.3f}",
                f"{some.coverage.mean():.2f}",
                f"{some.seconds.median():.0f}",
            ]
            for modes, some in table.groupby("modes")
        ]
        header = ["modes", "systems", "with that many found", "error", "90% band", "median time of a fit, s"]
        publish("one_sensor", header, rows, args.docs)
    if names := [name for name in args.records if name in SSMLEARN]:
        table = run("another_run", measured.another_run, [{"name": name} for name in names], args.jobs)
        rows = [
            [
                x.name,
                f"{x.error:.4f}",
                f"{x.map_error:.4f}",
                SSMLEARN[x.name],
                f"{x.coverage:.2f}",
                f"{x.seconds:.0f}",
            ]
            for x in table.itertuples()
        ]
        header = ["record", "error", "of the MAP path", "SSMLearn", "90% band", "fit and forecast, s"]
        publish("another_run", header, rows, args.docs)


if __name__ == "__main__":
    main()
