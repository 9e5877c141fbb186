"""Every row of a sheet is stored as it was meant, or named in a message."""

import io
import random
import tracemalloc

import numpy as np
import pytest
from support.sheets import Lab

from clia_asktell import InputError, Optimizer, Problem, Real, pick
from clia_asktell.project.study_file import load_study_file
from clia_asktell.sheets.account import Account
from clia_asktell.sheets.importing import import_sheet
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.sheet import read_sheet

STUDY = """
budget = 20
settings = { surrogate = false }
[variables]
thickness = { min = 1, max = 5, unit = "mm" }
ribs = { min = 2, max = 8, type = "integer" }
[objectives]
mass = { goal = "min", unit = "kg" }
stiffness = { goal = "max", unit = "N/mm" }
"""
H = "thickness,ribs,mass,stiffness"
RUNS = [[2.5, 4, 1.5, 30], [3, 6, 2.5, 50], [4.5, 2, 3.5, 70]]
A, B, C = (",".join(map(str, run)) for run in RUNS)
PLAIN = f"{H}\n{A}\n{B}\n{C}\n"


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, STUDY)


def stored(lab, status="ok"):
    with lab.open() as study:
        table = study.history.take([it == status for it in study.history.status])
    return (table.x if status == "failed" else np.hstack([table.x, table.outputs])).tolist()


def saved(**options):
    np.savetxt(text := io.StringIO(), RUNS, **options)
    return text.getvalue()


FORMS = {
    "a wider header later": f"{H}\n{A}\n{B}\n{H},status\n{C},ok\n",
    "another order later": f"{H},note\n{A},a\n\nJune\nStiffness,Mass,ribs,thickness\n"
    "50,2.5,6,3\n70,3.5,2,4.5\n",
    "runs called # 1": f"run,{H}\n# 1,{A}\n# 2,{B}\n3,{C}\n",
    "runs called %a": f"#,{H}\n%a,{A}\n# a remark, with commas\n#2,{B}\n// 3,{C}\n",
    "units": PLAIN.replace("\n", "\nmm,-,kg,N/mm\n", 1),
    "units in brackets": PLAIN.replace("\n", "\n[mm],[-],[kg],[N/mm]\n", 1),
    "types, and a unit of 1": PLAIN.replace(
        "\n", "\nfloat,int,float64,double\n(mm),1,(kg),N / mm\n", 1
    ),
    "NumPy": saved(header=H.replace(",", " ")),
    "NumPy with commas": saved(header=H, delimiter=",", fmt="%.3f"),
    "NumPy with three decimals": saved(
        header=f"mass and stiffness\n{H.replace(',', ' ')}", fmt="%9.3f", footer="end"
    ),
    "NumPy with another header": saved(header=H),
    "NumPy with other rows": saved(header=H.replace(",", " "), delimiter=",", fmt="%g"),
    "NumPy with tabs": saved(header=H.replace(",", "\t"), delimiter="\t", fmt="%.3f"),
    "Tecplot": 'VARIABLES = "thickness", "ribs", "mass", "stiffness"\nZONE T="all"\n' + saved(),
    "descriptions": PLAIN.replace(
        "\n", "\nWall thickness,Number of ribs,Total mass,k\nmm,#,kg,\n", 1
    ),
    "Dakota": "%eval_id interface thickness ribs mass stiffness \n"
    + "".join(
        f"{n:<8} NO_ID {run.replace(',', '      ')} \n" for n, run in enumerate([A, B, C], 1)
    ),
    "a solver": " RESULTS OF 3 RUNS\n\n Case name  Thickness [mm]  Ribs  Mass [kg]  Stiffness\n"
    " ---------  --------------  ----  ---------  ---------\n"
    " # 1                   2.5     4  1.500D+00         30\n"
    " the next                3     6  2.500D+00         50\n"
    "                       4.5     2  3.500D+00         70\n",
    "pandas": "   thickness  ribs  mass  stiffness\n0        2.5     4   1.5         30\n"
    "1        3.0     6   2.5         50\n2        4.5     2   3.5         70\n",
    "Markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n" for line in (H, "---,---,---,---", A, B, C)
    ),
    "Optuna, named": "number,params_thickness,params_ribs,values_mass,user_attrs_stiffness\n"
    f"0,{A}\n1,{B}\n2,{C}\n",
    "good statuses": f"{H},status\n{A},Converged\n{B},baseline\n{C},DONE\n",
    "a state of matter": f"{H},state\n{A},solid\n{B},liquid\n{C},solid\n",
    "corners": f"corner,{H}\nmin,{A}\ntypical,{B}\nmax,{C}\n",
    "a remark on a run": f"{H},note\n{A},\n{B},best\n{C},max load reached\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_is_read_whole_and_once(lab, form):
    assert "3 stored, 0 already known" in lab.tell(FORMS[form])
    assert "0 stored, 3 already known" in lab.tell(FORMS[form])
    assert stored(lab) == RUNS


def test_optuna_s_own_export_is_read(lab):
    optuna = pytest.importorskip("optuna")
    study = optuna.create_study(directions=["minimize", "maximize"])
    for thickness, ribs, *outputs in [*RUNS, [1, 3]]:
        study.enqueue_trial({"thickness": thickness, "ribs": ribs})
        trial = study.ask()
        trial.suggest_float("thickness", 1, 5), trial.suggest_int("ribs", 2, 8)
        study.tell(trial, outputs or None, None if outputs else optuna.trial.TrialState.FAIL)
    study.tell(study.ask(), state=optuna.trial.TrialState.FAIL)
    study.ask()
    message = lab.tell(study.trials_dataframe().to_csv())
    assert "6 read, 3 stored, 1 stored as failed, 0 already known, 2 skipped" in message
    assert "'values_0' as mass" in message
    assert (stored(lab), stored(lab, "failed")) == (RUNS, [[1, 3]])


def test_a_choice_may_start_like_a_comment(tmp_path):
    lab = Lab(
        tmp_path, STUDY.replace("[objectives]", 'bar = { choices = ["# 4", "%5"] }\n[objectives]')
    )
    assert "2 stored" in lab.tell(f"bar,{H}\n# 4,{A}\n%5,{B}\n")


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (
            f"run,{H}\n1,{A}\n2,{B}\n3,{C}\nAverage,3.33,4,2.5,50\nBest,2.5,2,1.5,70\n",
            ["'Average'", "'Best'"],
        ),
        (
            f"{H},note\n{A},\n{B},\n{C},\n\n2.5,2,1.5,70,Best of each\n2,2,1,1,Std dev\n",
            ["row 6", "row 7"],
        ),
        (f"n,{H}\n1,{A}\n2,{B}\n3,{C}\nPromedio,3.33,4,2.5,50\n", ["'Promedio'"]),
        (f"{PLAIN},Sum,7.5,150\n", ["'Sum'"]),
        (f"{PLAIN}Total:,,7.5,150\n", ["'Total:'"]),
        (f",{H}\nMedian,3,4,2.5,50\n,{A}\n,{B}\nmin,2.5,4,1.5,30\n,{C}\n", ["'Median'", "'min'"]),
        (f"{PLAIN}# 2,2,1,1\n", ["row 5: skipped: a comment (# 2, 2, 1, 1)"]),
        (f"2,2,1,1\n{PLAIN}", ["row 1: skipped: numbers above the header"]),
    ],
)
def test_what_is_no_run_is_skipped_by_name(lab, content, named):
    message = lab.tell(content)
    assert [words for words in named if words not in message] == []
    assert stored(lab) == RUNS


@pytest.mark.parametrize(
    ("content", "complaint", "flags"),
    [
        (f"{H},note\n{A},\n{B},\n{C},best\n", "'best' may mark a summary", ["--ok", "best"]),
        (f"{H},status\n{A},ok\n{B},ok\n{C},wobbly\n", "--failed wobbly", ["--ok", "wobbly"]),
        (
            PLAIN.replace(H, "t,ribs,Weight [kg],k"),
            "are 't', 'ribs', 'Weight [kg]', 'k'",
            ["--column", "thickness=t", "--column", "mass=weight", "--column", "stiffness=k"],
        ),
        (
            saved(header="a b c d"),
            "found are 'a', 'b', 'c', 'd'",
            [f"--column={n}={h}" for n, h in zip(H.split(","), "abcd", strict=True)],
        ),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(lab, content, complaint, flags):
    assert complaint in lab.refuses(content)
    lab.tell(content, *flags)
    assert stored(lab) == RUNS


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (PLAIN.replace("\n", "\nmm,-,g,N/mm\n", 1), "'mass' is in g, but the study uses kg"),
        (PLAIN.replace("\n", "\n[in],,,\n", 1), "'thickness' is in in, but the study uses mm"),
        (f"{PLAIN}{H.replace('mass', 'mass [t]')}\n2,2,1,1\n", "is in t, but"),
        (
            f"{H.replace('mass', 'mas')}\n2,2,1,1\n{PLAIN}",
            "row 2, under a header that cannot be read",
        ),
        (f"{PLAIN}thickness,ribs,weight\n2,2,1\n", "row 6, under a header that cannot be read"),
        (f"{PLAIN}2;2;1\n", "row 5, as a whole: its cells are not separated like"),
        (saved(header=H.replace(",", " ")) + "2.25000000000 2.00000 1.5\n", "do not line up"),
        (saved(header=f"{H.replace(',', ' ')}\nmm - g N/mm"), "'mass' is in g"),
        (f"{H}\n####,2,1,1\n", "'####' is not a number"),
        (f"{H}\n2mm,2x,1kg,1N\n", "'2mm' is not a number"),
    ],
)
def test_what_is_in_doubt_refuses_the_file(lab, content, complaint):
    assert complaint in lab.refuses(content)


@pytest.mark.parametrize(
    ("heading", "row", "flags"),
    [
        ("status", "0,1e9,diverged", []),
        ("status", ",,timeout", []),
        ("State", "1,99,Not converged", []),
        ("status", "0,1e9,7", ["--failed", "status=7"]),
        ("Ergebnis", "1,99,kaputt", ["--column", "status=Ergebnis", "--failed", "kaputt"]),
        ("status", "-1,-1.0,", ["--failed", "-1"]),
        ("status", "1,n/a,", ["--failed", "N/A"]),
    ],
)
def test_a_failure_is_known_by_its_word_or_marker(lab, heading, row, flags):
    assert "1 stored as failed" in lab.tell(f"{H},{heading}\n{A},\n1,3,{row}\n", *flags)
    assert (stored(lab), stored(lab, "failed")) == (RUNS[:1], [[1, 3]])


@pytest.mark.parametrize(
    ("outputs", "marker"), [("-1,-1", "-1"), ("-999,40", "-999"), ("-1,40", "-1")]
)
def test_a_suspicious_number_is_pointed_out_and_the_advice_corrects_it(lab, outputs, marker):
    content = f"{PLAIN}1,3,{outputs}\n"
    assert f"--failed {marker} --replace" in lab.tell(content)
    assert "pass --replace" in lab.refuses(content, "--failed", marker)
    assert "1 replaced" in lab.tell(content, "--failed", marker, "--replace")
    assert (stored(lab), stored(lab, "failed")) == (RUNS, [[1, 3]])


def test_markers_and_columns_are_declared_in_the_study_file(tmp_path):
    sheets = '[sheets]\nfailed = -1\nunrun = ["later", 0]\ncolumns = { mass = "m" }\n'
    content = f"{H.replace('mass', 'm')}\n{A}\n1,3,-1,-1\n2,3,later,later\n3,3,0,0\n4,3,PENDING,\n"
    assert "--unrun later" in Lab(tmp_path, STUDY).refuses(content, "--column", "mass=m")
    lab = Lab(tmp_path, STUDY + sheets)
    assert "1 stored, 1 stored as failed, 3 queued" in lab.tell(content)
    assert "1 already known" in lab.tell(f"{H}\n{A}\n")
    assert "has no column 'w'" in lab.refuses(PLAIN, "--column", "mass=w")


@pytest.mark.parametrize("gains", [(10, 10, 11, 19, 9), (12, 12, 12, 12, 12)])
def test_equal_repeats_are_all_stored_once(lab, gains):
    content = H + "".join(f"\n2,4,1,{gain}" for gain in gains) + "\n3,4,1,14\n3,4,1,15\n3,4,1,16"
    assert "8 stored" in lab.tell(content)
    assert "8 already known" in lab.tell(content)
    assert "1 stored, 8 already known" in lab.tell(f"{content}\n2,4,1,{gains[0]}")
    assert "1 already known" in lab.tell(lab.clia("export", "--front").stdout)
    with lab.open() as study:
        assert (pick(study).outputs["stiffness"], pick(study).repeats) == (15, 3)


@pytest.mark.parametrize(("first", "second"), [(17, 15), (15, 17), (17, 6), (10, 17)])
def test_a_file_saved_again_with_other_digits_is_known(lab, first, second):
    runs = np.random.default_rng(1).uniform(1, 5, (20, 3))
    texts = [
        H + "".join(f"\n{t:.{n}g},4,{m:.{n}g},{k:.{n}g}" for t, m, k in runs)
        for n in (first, second)
    ]
    lab.tell(texts[0])
    assert "0 stored, 20 already known" in lab.tell(texts[1])


def test_a_round_number_is_not_taken_for_a_stored_one_that_is_near(lab):
    lab.tell(f"{H}\n2.5001,4,1.5001,30.001\n")
    assert "1 stored" in lab.tell(f"{H}\n{A}\n")


def test_a_row_without_an_id_is_replaced_or_the_message_says_why_not(lab):
    lab.tell(PLAIN.replace("1.5,30", "15,30") + "3,6,2.6,51\n")
    assert "1 replaced, 3 already known" in lab.tell(f"{PLAIN}3,6,2.6,51\n", "--replace")
    assert "ids [2, 4]" in lab.refuses(f"{H}\n3,6,2.7,52\n", "--replace")
    assert "outputs of id 3" in lab.refuses(PLAIN.replace("4.5", "4.6"), "--replace")
    assert "replaces nothing" in lab.tell(f"{H}\n1,2,9,9\n", "--replace")
    assert stored(lab) == [*RUNS, [3, 6, 2.6, 51], [1, 2, 9, 9]]


@pytest.mark.parametrize("design", ["5.04,4", "2,9"])
def test_runs_outside_the_bounds_are_kept_on_request_and_not_recommended(lab, design):
    content = f"{PLAIN}{design},0.1,99\n"
    assert "--keep-outside" in lab.refuses(content)
    assert "1 infeasible" in lab.tell(content, "--keep-outside")
    assert "4 already known" in lab.tell(content)
    assert len(lab.rows("export", "--front")) == 3
    assert "1 result outside the bounds" in lab.clia("pick").stdout
    assert "outside the bounds" in lab.refuses(f"{H}\n7,4,,\n", "--keep-outside")


def test_a_dry_run_shows_each_row_and_writes_nothing(lab):
    (path := lab.folder / "runs.csv").write_text(f"Tests\n{H}\n{A}\n3,6,failed,\n4,2,,\n")
    assert lab.clia("tell", path, "--dry-run").stdout.splitlines() == [
        "row 1: skipped: text above the header (Tests)",
        "row 2: header: A is thickness, B is ribs, C is mass, D is stiffness",
        "row 3: stored: thickness=2.5, ribs=4, mass=1.5, stiffness=30.0",
        "row 4: stored as failed: thickness=3.0, ribs=6, "
        "reason='marked as failed in a spreadsheet'",
        "row 5: queued to be issued next: thickness=4.0, ribs=2",
    ]
    assert not list(lab.folder.glob("*.clia*"))
    lab.tell(PLAIN)
    with lab.open() as study:
        assert "row 3: already known" in lab.clia("tell", path, "--dry-run").stdout
    assert study.counts.failed == 0


@pytest.mark.parametrize("delimiter", [",", " "])
def test_memory_does_not_grow_with_the_file(monkeypatch, delimiter):
    monkeypatch.setattr("clia_asktell.text.encodings._BLOCK_BYTES", 2**12)
    problem, peaks = Problem({"t": Real(0, 1)}, {"f": "min"}), []
    for count in (250, 700):
        stream = io.BytesIO(
            ("t,f,note\n" + f"0.5,todo,{'x' * 200}\n" * count).replace(",", delimiter).encode()
        )
        optimizer, account = Optimizer(problem, 9), Account()
        tracemalloc.start()
        import_sheet(
            optimizer, read_sheet(stream, "it", problem, SheetOptions()), SheetOptions(), account
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert account.effects.total() == count
    assert peaks[1] < peaks[0] + 50_000


def random_table(rng, delimiter):
    """The rows of one table, and the results and failures that they hold."""
    names = rng.sample(H.split(","), 4)
    label, status = rng.choice([None, "run", "Case"]), rng.choice([None, "status", "State"])
    units = {"thickness": "mm", "ribs": "-", "mass": "kg", "stiffness": "N/mm"}

    def row(first, cells, last):
        return [first] * bool(label) + [str(cells[name]) for name in names] + [last] * bool(status)

    rows, good, failed = (
        [row(label, {n: rng.choice([n, n.title()]) for n in names}, status)],
        [],
        [],
    )
    if rng.random() < 0.4:
        form = rng.choice(["{}", "[{}]", "({})"])
        rows.append(row("-", {name: form.format(unit) for name, unit in units.items()}, "-"))
    for number in range(rng.randint(1, 5)):
        run = [
            rng.randint(100, 500) / 100,
            rng.randint(2, 8),
            rng.randint(1, 9999) / 100,
            rng.randint(1, 9999) / 10,
        ]
        word = (
            rng.choice(["ok", "COMPLETE", "done", "diverged", "TIMEOUT", "FAIL", "killed"])
            if status
            else "ok"
        )
        is_good = word in ("ok", "COMPLETE", "done")
        (good if is_good else failed).append(run if is_good else run[:2])
        first = rng.choice(["{}", "#{}", "# {}", "r{}"]).format(number)
        rows.append(row(first, dict(zip(H.split(","), run, strict=True)), word))
        if rng.random() < 0.15:
            rows.append([rng.choice(["# mass and stiffness were checked", "% 2 more to come", ""])])
    for word in rng.sample(
        ["Average", "Best", "Total", "Std", "Max"], rng.randint(0, 2) * bool(label)
    ):
        rows.append(row(word, {name: rng.randint(2, 5) for name in names}, "-"))
    gap = " " * rng.randint(1, 4)
    if delimiter == " ":
        return [gap.join(cell.rjust(10) for cell in cells) for cells in rows], good, failed
    return [delimiter.join(cells) for cells in rows], good, failed


def test_random_sheets_are_stored_exactly_or_refused_whole(tmp_path):
    file, refused = load_study_file(Lab(tmp_path, STUDY).file), 0
    for seed in range(200):
        rng = random.Random(seed)
        delimiter, lines, good, failed = rng.choice(",;\t| "), [], [], []
        for _ in range(rng.randint(1, 3)):
            lines += rng.sample(
                ["Beam tests of 3 May", "", "# mass in kg", "Second series"], rng.randint(0, 2)
            )
            for whole, part in zip(
                (lines, good, failed), random_table(rng, delimiter), strict=True
            ):
                whole += part
        optimizer, options = file.new_optimizer(), SheetOptions()
        sheet = read_sheet(io.BytesIO("\n".join(lines).encode()), "it", file.problem, options)
        try:
            import_sheet(optimizer, sheet, options, account := Account())
        except InputError:
            refused += 1
            continue
        history = optimizer.history
        assert np.hstack([history.x, history.outputs])[history.feasible].tolist() == good, seed
        assert history.x[~history.feasible].tolist() == failed, seed
        headers = sum("ribs" in line.lower() for line in lines)
        assert account.effects.total() == sum(bool(line.strip()) for line in lines) - headers, seed
    assert refused < 15


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("max = 5", "max = 2.5", "outside the bounds"),
        ("budget", 'rules = ["thickness < 3"]\nbudget', "against a rule"),
    ],
)
def test_an_edit_of_the_study_file_holds_for_readers_and_writers_alike(lab, old, new, why, caplog):
    lab.tell(f"{PLAIN}4.9,2,,\n")
    Lab(lab.folder, STUDY.replace(old, new))
    for _ in ("before any writer", "after one"):
        assert [row["thickness"] for row in lab.rows("export", "--front")] == ["2.5"]
        for command in (["pick"], ["status"], ["export", "--front"]):
            assert f"Left out: 2 results {why}." in lab.clia(*command).output
        assert float(lab.rows("ask")[0]["thickness"]) < 3
    assert caplog.text.count("1 design (id 4)") == 1
    assert "3 already known" in lab.tell(PLAIN)
