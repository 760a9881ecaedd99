"""The bare command on files as laboratories saved them, beside the best that was known for each."""

import re
import shlex

import gphamil
from gphamil._cli import arguments as cli_arguments
from gphamil._cli import inputs

from .study import OUT, arguments, command, data_dir, publish, run

# Each file's flags, the end of its fitted rows, and the least error of the release, a person and a sinusoid.
FILES = {
    "pendulum_glitches.csv": ("", 56, 0.058),
    "pendulum_to_rest.csv": ("", 115, 0.10),
    "pendulum_degrees.txt": ("", 38, 0.051),
    "pendulum_pixels.csv": ("", 25, 0.10),
    "pendulum_logger_pro.csv": ("", 250, 0.13),
    "foucault_xy.csv": ("", 870, 1.2),
    "torsion_balance.dat": ("", 680, 0.20),
    "ship_roll.csv": ("--q phi", 55, 0.058),
    "coupled_pendulums.txt": ("", 64, 0.023),
    "spring_phyphox.csv": ("--a 3", 20.5, 0.073),
    "rlc_scope.csv": ("--q V_C", 0.0006, 0.004),
    "earth_horizons.txt": ("", 2461040, 0.00028),
    "beam.mat": ("--time Fe.Out.Time --a Fe.Out.Acc[2] --forecast-until 6", 4, 0.020),
    "double_pendulum_markers.csv": ("--rate 400 --from 20 --forecast-until 25", 23, 0.099),
    "elastic_pendulum.xlsx": ("--q x,y", 178, 0.27),
    "one_of_two_pendulums.xlsx": ("--q x", 165, 0.77),
    "torsion_driven.txt": ("--q 3", 400, 0.59),
    "torsion_driven.txt --input 5": ("--q 3", 400, 0.59),
}


def score(name: str) -> dict[str, object]:
    flags, cut, _ = FILES[name]
    file, *more = name.split()
    words = ["fit", str(data_dir() / "lab" / file), *more, *shlex.split(flags), "--train-until", str(cut)]
    seconds, text = command([*words, "--out", OUT / "lab" / name])
    (OUT / "lab" / name / "printed.txt").write_text(text, encoding="utf-8")
    error, coverage = map(float, re.findall(r"^held out +error (\S+), coverage (\S+)", text, re.M)[0])
    if "--forecast-until" in flags:  # the command scores every later row, but these figures end there
        options = cli_arguments.parse([*words, "--out", "."])
        [record] = inputs.read(options).records
        later = record[(cut < record.t) & (record.t <= options.until)]
        score = gphamil.load(OUT / "lab" / name / "fit.nc").forecast(later.t).score(later)
        error, coverage = score.error, score.coverage
    verdict = re.findall(r"\n\n([^:;.]+)", text)[-1]
    return {"error": error, "coverage": coverage, "verdict": verdict, "seconds": seconds}


def main() -> None:
    args = arguments(__doc__, files=list(FILES))
    table = run("lab", score, [{"name": name} for name in args.files], args.jobs or 1)
    rows = [
        [
            f"`{x.name}`",
            f"{x.error:.2g}",
            FILES[x.name][2],
            f"{x.coverage:.2f}",
            x.verdict,
            f"{x.seconds:.0f}",
        ]
        for x in table.itertuples()
    ]
    rows.append(["**mean**", "", "", f"{table.coverage.mean():.2f}", "", ""])
    publish("lab", ["file", "error", "best before", "90% band", "verdict", "s"], rows, args.docs)


if __name__ == "__main__":
    main()
