"""The bare command on files as laboratories saved them, beside a damped sinusoid. Run it on an idle machine."""

import json
import math
import shlex
import shutil
import subprocess
from pathlib import Path

import gphamil
from gphamil._cli import arguments as cli_arguments
from gphamil._cli import inputs

from .study import OUT, arguments, command, data_dir, libraries, publish, run

# Each file's flags, and the end of its fitted rows.
FILES = {
    "pendulum_glitches.csv": ("", 56),
    "pendulum_to_rest.csv": ("", 115),
    "pendulum_degrees.txt": ("", 38),
    "pendulum_pixels.csv": ("", 25),
    "pendulum_logger_pro.csv": ("", 250),
    "foucault_xy.csv": ("", 870),
    "torsion_balance.dat": ("", 680),
    "ship_roll.csv": ("--q phi", 55),
    "coupled_pendulums.txt": ("", 64),
    "spring_phyphox.csv": ("--a 3", 20.5),
    "rlc_scope.csv": ("--q V_C", 0.0006),
    "earth_horizons.txt": ("", 2461040),
    "beam.mat": ("--time Fe.Out.Time --a Fe.Out.Acc[2] --forecast-until 6", 4),
    "double_pendulum_markers.csv": ("--rate 400 --from 20 --forecast-until 25", 23),
    "elastic_pendulum.xlsx": ("--q x,y", 178),
    "one_of_two_pendulums.xlsx": ("--q x", 165),
    "torsion_driven.txt": ("--q 3", 400),
    "torsion_driven.txt --input 5": ("--q 3", 400),
    "fork_gyro.mat": ("--v data", 18),
    "pendulum_in_water.csv": ("--q theta1", 27),
    "torsion_wheel.csv": ("", 280),
    "tower.txt": ("--a 1", 10),
    "two_clocks.txt": ("", 50),
    "rotary_pendulum.txt": ("--rate 1000", 3),
    "ruler.csv": ("--forecast-until 1.9", 1.5),
    "cart_pendulum.mat": ("", 72),
    "rlc_bursts.txt": ("", None),
}
_PATIENCE = 2  # times our own wait, after which an earlier commit is stopped


def earlier(words: list[str], library: Path, patience: float) -> float:
    """Its seconds, up to the ``patience``; NaN if it refuses the file."""
    shutil.rmtree(OUT / "lab_earlier", ignore_errors=True)
    try:
        return command([*words, "--out", OUT / "lab_earlier"], library, patience)[0]
    except subprocess.TimeoutExpired:
        return patience
    except ValueError:
        return math.nan


def score(name: str, against: Path | None) -> dict[str, object]:
    flags, cut = FILES[name]
    file, *more = name.split()
    [path] = data_dir().glob(f"lab*/{file}")
    words = ["fit", str(path), *more, *shlex.split(flags), *(["--train-until", str(cut)] if cut else [])]
    seconds, text = command([*words, "--overwrite", "--out", OUT / "lab" / name])
    (OUT / "lab" / name / "printed.txt").write_text(text, encoding="utf-8")
    results = json.loads((OUT / "lab" / name / "results.json").read_bytes())
    scores = results["held_out"] or results["backtest"]
    if "--forecast-until" in flags:  # the command scores every later row, but these figures end there
        options = cli_arguments.parse([*words, "--out", "."])
        [record] = inputs.read(options).records
        later = record[(cut < record.t) & (record.t <= options.until)]
        score = gphamil.load(OUT / "lab" / name / "fit.nc").forecast(later.t).score(later)
        scores = {"error": score.error, "coverage": score.coverage, "sinusoid": score.sinusoid}
    if against:
        scores["earlier"] = earlier(words, against, _PATIENCE * seconds)
    return {**scores, "verdict": results["verdict"].split(":")[0].rstrip("."), "seconds": seconds}


def main() -> None:
    args = arguments(__doc__, files=list(FILES), against="")
    against = libraries(args.against)[1] if args.against else None
    table = run("lab", score, [{"name": name, "against": against} for name in args.files], args.jobs or 1)
    if against:
        print(
            f"{args.against}'s time over ours, in the median: {(table.earlier / table.seconds).median():.2f}"
        )
    rows = [
        [
            f"`{x.name}`",
            f"{x.error:.2g}",
            f"{x.sinusoid:.2g}",
            f"{x.coverage:.2f}",
            x.verdict,
            f"{x.seconds:.0f}",
        ]
        for x in table.itertuples()
    ]
    rows.append(
        [
            "**median; mean coverage**",
            *(f"{x.median():.2g}" for x in (table.error, table.sinusoid)),
            f"{table.coverage.mean():.2f}",
            "",
            f"{table.seconds.median():.0f}",
        ]
    )
    publish("lab", ["file", "error", "a damped sinusoid's", "90% band", "verdict", "s"], rows, args.docs)


if __name__ == "__main__":
    main()
