"""Random tables in random layouts, with the values that a reader must find in them."""

import random
from dataclasses import dataclass

NAMES = ["drag", "lift", "Temp", "Press", "gain", "ugf", "E_pair", "Cd(f)", "v(out)", "slew", "sxx"]
SPACED = ["Peak temperature", "Air flow", "Tip deflection", "Max stress"]
UNITS = ["s", "kN-m", "m", "kg/s", "MPa", "deg", "-", "K", "W"]
TITLES = ["Made by a rotor code", "Results", "Run 7 finished", "Load history", "Version 2.1 (x64)"]
TITLES += ["Mach = 0.3  Re = 1e6", "Summary Table", "output of the last step", "Date: 2024-01-02"]
NOTICES = ["WARNING: slow convergence", "Writing restart file", "Note: step size was cut to 0.5"]
NOTICES += ["Remeshing 120 elements", "checkpoint saved", "mesh update done", "--- paused ---"]
FOOTERS = ["Finished 100 steps in 0.4 s on 2 ranks", "Total time = 3.2 s", "Elapsed 12 s", "END"]
FOOTERS += ["Loop time of 0.4 on 2 procs", "Normal termination", "12 warnings were issued"]
FORMS = ["{:.4f}", "{:.3e}", "{:g}", "{:.5E}", "{:.1f}", "{:+.2e}"]


@dataclass
class Written:
    text: str
    columns: dict[str, list[float]]
    traits: list[str]


def random_table(rng: random.Random) -> Written:
    traits = []

    def has(trait, chance):
        traits.extend([trait] * (found := rng.random() < chance))
        return found

    style = rng.choice([",", ";", "\t", " ", "left", "right", "right", "|", "wrapped"])
    traits.append(repr(style))
    width, count = rng.randint(2 + 2 * (style == "wrapped"), 8), rng.choice([1, 2, 3, 4, 6, 30])
    is_quoted = style != "wrapped" and has("quoted", 0.15)
    pool = NAMES + SPACED * (is_quoted or style not in (" ", "wrapped"))
    names = ["time", *rng.sample(pool, width - 1)]
    forms = [rng.choice(FORMS)] * width if rng.random() < 0.5 else rng.choices(FORMS, k=width)
    scales = [10.0 ** rng.randint(-1, 3) for _ in names]
    rows = [
        [form.format(rng.uniform(-1, 9) * it) for form, it in zip(forms, scales, strict=True)]
        for _ in range(count)
    ]
    if has("rising", 0.7):
        for at, row in enumerate(rows):
            row[0] = forms[0].format(at * 5.0)
    columns = {name: [float(row[at]) for row in rows] for at, name in enumerate(names)}
    headings = [f'"{it}"' for it in names] if is_quoted else list(names)
    if style != "wrapped" and has("text column", 0.2):
        place = rng.randint(0, width)
        headings.insert(place, "part")
        for row in rows:
            row.insert(place, rng.choice(["wing", "tail", "spar_2", "p"]))
    per_line = rng.randint(2, width - 1) if style == "wrapped" else 99

    def line(cells):
        if style in ("left", "right", "wrapped"):
            cells = [it.rjust(20) if style == "right" else it.ljust(20) for it in cells]
            return "\n".join(
                "".join(cells[at:][:per_line]) for at in range(0, len(cells), per_line)
            )
        return style.join(cells)

    header = [line(headings)]
    if style != "wrapped":
        if has("commented", 0.3):
            mark = rng.choice("#%!")
            header = [mark + header[0][1:] if style == "right" else f"{mark} {header[0]}"]
        if has("units", 0.25):
            header.append(
                line(
                    map(
                        rng.choice(["({})", "[{}]", "{}"]).format,
                        rng.choices(UNITS, k=len(headings)),
                    )
                )
            )
        if has("ruled", 0.2):
            header.append(rng.choice("-=") * 40)
    lines = []
    if has("titled", 0.6):
        lines += [*rng.sample(TITLES, rng.randint(1, 2)), *[""] * rng.randint(0, 1)]
    if has("another table", 0.2):
        lines = [
            line(["node", "ux", "uy"]),
            line(["1", "0.5", "0.25"]),
            line(["2", "0.7", "0.35"]),
            "",
            *lines,
        ]
    lines += header
    is_paged, is_interrupted = has("paged", 0.2), has("interrupted", 0.2)
    for at, row in enumerate(rows):
        if at and is_paged and at % 3 == 0:
            lines += ["\f", *header]
        elif at and is_interrupted and rng.random() < 0.3:
            lines.append(rng.choice(NOTICES))
        lines.append(line(row))
    if style != "wrapped" and has("summary", 0.3):
        label = rng.choice(["Total", "Peak", "Average", "max", "RMS"])
        cells = [
            f"{max(columns[name]):g}" if (name := it.strip('"')) in columns else "-"
            for it in headings
        ]
        lines.append(line([label, *cells[1:]]))
    if has("footer", 0.4):
        lines += [*[""] * rng.randint(0, 1), rng.choice(FOOTERS)]
    return Written("\n".join(lines) + "\n" * rng.randint(0, 1), columns, traits)


def damaged(text: str, rng: random.Random) -> str:
    """The text after a few random cuts, copies and insertions."""
    pieces = [*'=:,;|\t\n\f "()[]#%!-+.*\0$', "1", "2.5e", "nan", "Total", "ZONE", " uW", "\n\n"]
    for _ in range(rng.randint(1, 6)):
        start = rng.randint(0, len(text))
        end = min(start + rng.choice([0, 1, 3, 40]), len(text))
        new = rng.choice(["", rng.choice(pieces), rng.choice(pieces) * 300, text[start:end] * 3])
        text = text[:start] + new + text[end:]
    return text
