"""Stands in for the lab: fills in a sheet from `clia ask`, with made-up formulas and noise.

python bench.py SHEET.csv [OUTPUT]...    measures the outputs named, or else all that are empty
"""

import csv
import math
import random
import sys
from pathlib import Path


def measure(row):
    resin, hardener, filler, solvent, oven = (
        float(row[name]) for name in ("resin", "hardener", "filler", "solvent", "oven")
    )
    noise = random.Random(int(row["id"]))
    cure = math.exp(-(((hardener / resin - 0.35) / 0.3) ** 2) - ((oven - 100) / 70) ** 2)
    viscosity = 1100 * math.exp(0.035 * filler - 0.05 * solvent + 0.012 * (resin - 60))
    return {
        "viscosity": round(viscosity * noise.gauss(1, 0.015)),
        "hardness": round(35 + 35 * cure + 0.5 * filler - 0.1 * solvent + noise.gauss(0, 0.7), 1),
    }


if __name__ == "__main__":
    sheet, wanted = Path(sys.argv[1]), sys.argv[2:]
    rows = list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))
    for row in rows:
        for name, value in measure(row).items():
            if not row[name] and (name in wanted or not wanted):
                row[name] = value
    with sheet.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
