"""Inputs, correlations and points from tables, through a study file."""

import contextlib
import datetime
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relframe as rf
from relframe.plugin import Inputs
from relframe.study.tables.correlations import read_correlations
from relframe.study.tables.inputs import read_inputs

EXAMPLES = Path(__file__).parents[3] / "examples"
CLEAN = "name,dist,mean,cov\nc,lognormal,500000,0.4\nlängd,normal,-2.5,0.07\nn,,6,\n"
SWEDISH = "name;dist;mean;cov\nc;lognormal;500000;0,4\nlängd;normal;-2,5;0,07\nn;;6;\n"
EXPECTED = {
    "c": {"dist": "lognormal", "mean": 500000, "cov": 0.4},
    "längd": {"dist": "normal", "mean": -2.5, "cov": 0.07},
    "n": 6,
}
ROWS = [["name", "dist", "mean", "cov"], ["c", "lognormal", 5e5, 0.4]]
ROWS += [["längd", "normal", -2.5, 0.07], ["n", None, 6]]
NAMES = dict.fromkeys(["a", "b", "phi"])


def definitions(source):
    found = {name: keys for name, (_, keys) in read_inputs(source, Path()).items()}
    for name, keys in found.items():
        if isinstance(keys, dict) and keys.pop("unit", None):
            found[name] = keys.get("value", keys)
    return found


def from_csv(content):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return definitions("t.csv")


def workbook(**changes):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    for address, (value, number_format) in changes.items():
        book.active[address] = value
        book.active[address].number_format = number_format
    book.save("t.xlsx")
    return book


def study(text):
    Path("model.py").write_text("def margin(x):\n    return 1.0\n")
    model = (
        '\n[model]\nadapter = "python"\nfunction = "model.py:margin"\n[failure]\nwhen = "margin<0"'
    )
    Path("s.toml").write_text(text + model, encoding="utf-8")
    return rf.load_study("s.toml").problem.inputs


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("ä", "a\u0308").replace("-", "\u2212"),
        CLEAN.replace("0.4", "40 %").replace("0.07", "7%"),
        CLEAN.replace("cov", "CoV [%]").replace("0.4", "40").replace("0.07", "7"),
        CLEAN.replace("500000", '"500,000.0"').replace("n,,6,", "n,Constant,6,-"),
        CLEAN.replace("name,dist,mean", "NAME,Distribution,Mean (Pa)").replace("logn", "Log-N"),
        "Site 4, by name\n\n" + CLEAN.replace("\n", "\n,,,\n\n") + "Source: the site report\n",
        CLEAN.replace("cov\n", "cov,unit,Lab\n").replace("0.4\n", '0.4,Pa,"two, or\nthree"\n'),
        CLEAN.replace("cov\n", "cov,std\n").replace("0.4\n", "0.4,200000\n") + "#x,normal,1,1\n",
        CLEAN.replace("cov\n", "cov\n,,[Pa],%\n").replace("0.4", "40").replace("0.07", "7"),
        SWEDISH,
        "sep=;\n" + SWEDISH.replace("500000", "500\u00a0000"),
        SWEDISH.replace("name;dist;mean;cov", "Namn;Fördelning;Medelvärde;Variationskoefficient"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_form_gives_the_clean_files_inputs(content):
    assert from_csv(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("cov", "covv"), "D1.*Did you mean 'cov'"),
        (CLEAN.replace("cov\n", "cov,lowr\n").replace("0.4", "0.4,1"), "E1.*mean 'lower'"),
        (CLEAN.replace("cov\n", "cov,Mean\n"), "E1.*'mean' again"),
        (CLEAN.replace("mean", "mean (ln)"), "C1.*logarithm"),
        (CLEAN.replace("lognormal", "lognorml"), "B2.*Did you mean 'lognormal'"),
        (CLEAN + "c,normal,1,0.1\n", "A5.*also defined in A2"),
        (CLEAN + ",normal,1,0.1\n", "A5.*empty"),
        (CLEAN + "x;normal;1;0.1\n", "A5.*cannot name"),
        (CLEAN.replace("0.4", "40"), "D2.*40 % or 4000 %"),
        (CLEAN.replace("cov", "cov %"), "D2.*0.4 % or 40 %"),
        (CLEAN.replace("cov", "std").replace("0.4", "40%"), "D2.*meant as a CoV"),
        (CLEAN.replace("0.4", "0,4"), "more cells than the header"),
        (CLEAN.replace("cov\n", "cov,note\n").replace("-2.5,0.07", "-2,5,0.07,"), "C3.*split"),
        (CLEAN.replace("n,,6,", "n,,6,0.1"), "D4.*no distribution"),
        (CLEAN.replace("cov\n", "cov,std\n").replace("0.4", "0.4,3"), "E2.*Empty one"),
        (CLEAN.replace("0.4", '"0.4'), "row 2.*stray double quote"),
        (SWEDISH.replace("500000", "500.000"), "C2.*could be"),
        (CLEAN.replace("name", "nme"), "no header row with the column 'name'"),
        ("", "is empty"),
        (CLEAN + "#REF!,normal,1,0.1\n", "A5.*cannot name"),
        (CLEAN.encode() + b"\xe5,,1\n", "line 5: the file is UTF-8"),
        pytest.param("," * 1_000_001, "limit of 1,000,000", id="wide"),
    ],
)
def test_what_is_ambiguous_is_refused_by_its_cell(content, message):
    with pytest.raises(rf.InputError, match=message):
        from_csv(content)


@pytest.mark.parametrize(
    ("header", "cell", "message"), [("unit", "MPa", "MPa in E2"), ("cut", "3", "not used")]
)
def test_what_is_not_heeded_is_said(header, cell, message):
    with pytest.warns(UserWarning, match=message):
        content = CLEAN.replace("cov", f"cov,{header}").replace("0.4", f"0.4,{cell}")
        assert from_csv(content) == EXPECTED


@pytest.mark.parametrize("last", ["note", "Comments", "unit"])
def test_a_decimal_comma_that_fills_the_place_of_a_missing_note_is_said(last):
    with pytest.warns(UserWarning, match="E3.*the number 1 .* such as '3,5'"):
        from_csv(f"name,dist,mean,std,{last}\nb,normal,4,2,kg\na,normal,3,5,1\n")


@pytest.mark.parametrize(
    "content",
    [
        "name;dist;mean;std;note\na;normal;3;5;1\n",
        "name,dist,mean,std,unit\na,normal,3,0.5,1\n",
        "name,dist,mean,std,note on page\na,normal,3,5,1\n",
        "name,dist,mean,std,ref\na,normal,3,5,1\n",
        "name,dist,mean,std,note\na,normal,3,5,1st survey\n",
    ],
)
def test_other_numbers_among_the_notes_pass_in_silence(content):
    with warnings.catch_warnings(action="error"):
        assert from_csv(content)["a"]["dist"] == "normal"


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, len(CLEAN)), st.integers(0, 4), st.text('",;\t\n#%.-e 019\0é', max_size=5))
def test_a_damaged_table_is_read_or_refused_but_never_crashes(start, length, noise):
    with contextlib.suppress(rf.InputError), warnings.catch_warnings(action="ignore"):
        assert all(map(str.isidentifier, from_csv(CLEAN[:start] + noise + CLEAN[start + length :])))


@pytest.mark.parametrize(
    "changes",
    [{}, {"D2": (0.4, "0%")}, {"D2": (40, '0" %"')}, {"D2": ("0,4", "@")}, {"F2": ("=1/0", "0")}],
)
def test_workbooks(changes):
    workbook(**changes)
    assert definitions("t.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("value", "number_format", "message"),
    [
        (datetime.date(2024, 5, 1), "d-mmm", "a date"),
        ("=2*3", "0", "without a value"),
        ("#DIV/0!", "0", "the error"),
        ("1,234", "@", "could be"),
    ],
)
def test_a_workbooks_lost_numbers_are_refused(value, number_format, message):
    workbook(C2=(value, number_format))
    with pytest.raises(rf.InputError, match=f"t.xlsx#Sheet, cell C2.*{message}"):
        definitions("t.xlsx")


def test_a_formula_is_read_by_its_saved_value():
    workbook(C4=("=2*3", "0"))
    with zipfile.ZipFile("t.xlsx") as old, zipfile.ZipFile("saved.xlsx", "w") as new:
        for part in old.namelist():
            content = old.read(part).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(part, content.replace(b"<v></v>", b"<v>6</v>"))
    assert definitions("saved.xlsx") == EXPECTED


def test_sheets_and_merged_cells():
    book = workbook()
    book.create_sheet("Read me", 0).append(["About this workbook"])
    book.save("t.xlsx")
    assert definitions("t.xlsx") == EXPECTED
    book.copy_worksheet(book["Sheet"]).merge_cells("D2:D3")
    book.save("t.xlsx")
    with pytest.raises(rf.InputError, match=r"several sheets.*t.xlsx#Sheet"):
        definitions("t.xlsx")
    assert definitions("t.xlsx#sheet copy")["längd"]["cov"] == 0.4
    with pytest.raises(rf.InputError, match="Did you mean 'Sheet'"):
        definitions("t.xlsx#Shet")


def correlations(content):
    Path("r.csv").write_text(content)
    found = read_correlations("r.csv", Path(), NAMES, "rank")
    return {frozenset(pair): value for *pair, value in found["pairs"]}


@pytest.mark.parametrize(
    "content",
    [
        "first,second,coefficient\na,b,0.5\nphi,a,-0.25\n",
        "Pairs\nInput 1;Input 2;Rho;Kind;Note\na;b;0,5;Spearman;lab\na;phi;-25 %\n",
        ",a,b,phi\na,1,0.5,-0.25\nb,0.5,1,0\nphi,-0.25,0,1\n",
        "name;a;b;phi\nphi;-0,25;;1,000\nb;0,5;1\n",
        "B,PHI,\n0.5,-0.25,a\n1,0,b\n",
        "a,b,phi\n1,0.5,-0.25\n,1,0\n,,1\n",
    ],
)
def test_correlations_as_pairs_or_as_a_matrix(content):
    assert correlations(content) == {frozenset("ab"): 0.5, frozenset(["a", "phi"]): -0.25}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b\na,1,0.5\nb,0.4,1\n", "B3.*0.4 here, but 0.5 in C2"),
        (",a,b\na,4,0.5\nb,0.5,1\n", "B2.*not covariances"),
        (",a,phy\na,1,0.5\nphy,0.5,1\n", "C1.*Did you mean 'phi'"),
        ("first,second,rho\na,b,50\n", "C2.*below 1"),
        ("first,second,rho\na,b,\n", "C2.*empty"),
        ("first,second,rho,kind\na,b,0.5,linear\n", "D2.*one kind"),
        ("a,b,0.5\n", "no header row"),
        ("a,b,0.5\nfirst,second,rho\na,phi,0.1\n", "A1.*above the header"),
    ],
)
def test_bad_correlations_name_the_cell(content, message):
    with pytest.raises(rf.InputError, match=message):
        correlations(content)


def test_tables_and_the_study_file_give_what_python_does():
    Path("zones.csv").write_text("id;Z (m);X (m)\n7;0,5;0\n3;1,5;2\n")
    Path("r.csv").write_text("first,second,coefficient,kind\nm,g,0.3,linear\n")
    Path("i.csv").write_text(
        "name,dist,mean,cov,distribution,c,points,correlation_length_x,correlation_length_z\n"
        "m,lognormal,5,0.1\ng,scipy,3,0.2,genextreme,0.1\nf,Normal field,m,0.1,,,zones.csv,9,2\n"
    )
    field = {"mean": "m", "cov": 0.1, "points": [[0, 0.5], [2, 1.5]], "correlation_length": [9, 2]}
    expected = Inputs(
        {
            "m": rf.dist("lognormal", mean=5, cov=0.1),
            "g": rf.dist("scipy", distribution="genextreme", c=0.1, mean=3, cov=0.2),
            "f": rf.dist("normal_field", **field),
        },
        {"kind": "linear", "pairs": [("m", "g", 0.3)]},
    )
    written = study("""
        [inputs]
        m = { dist = "lognormal", mean = 5, cov = 0.1 }
        g = { dist = "scipy", distribution = "genextreme", c = 0.1, mean = 3, cov = 0.2 }
        zone = { table = "zones.csv", column = "id" }
        [inputs.f]
        dist = "normal_field"
        mean = "m"
        cov = 0.1
        points = "zones.csv"
        correlation_length = { x = 9, z = 2 }
        [correlations]
        kind = "linear"
        inputs = ["m", "g"]
        matrix = [[1, 0.3], [0.3, 1]]
    """)
    assert written.constants["zone"].tolist() == [7, 3]
    u = np.random.default_rng(1).standard_normal((3, 4))
    for inputs in (written, study('inputs = "i.csv"\ncorrelations = "r.csv"')):
        assert inputs.table(u).equals(expected.table(u))


@pytest.mark.parametrize(
    ("rows", "message"), [("3,0,1", "A4.*also in row 2"), ("Total,2,4", "A4.*sum up")]
)
def test_rows_that_are_no_points_are_refused(rows, message):
    Path("zones.csv").write_text(f"id,x,z\n1,0,1\n2,2,3\n{rows}\n")
    with pytest.raises(rf.InputError, match=message):
        study('inputs.c = { dist = "normal_field", points = "zones.csv" }')


def test_no_break_spaces_in_a_study_are_spaces():
    assert study('inputs.c\u00a0=\u00a0{ dist = "normal", mean = 1, std = 1 }').names == ("c",)


def test_a_bad_definition_names_its_row():
    Path("i.csv").write_text("name,dist,mean,cov\n\nc,lognormal,-5,0.1\n")
    with pytest.raises(rf.InputError, match=r"i.csv, row 3 \('c'\).*lies above 0"):
        study('inputs = "i.csv"')


def test_the_tunnels_spreadsheet_is_case_1():
    written, read = (
        rf.load_study(EXAMPLES / "tunnel" / name).problem.inputs.summary()
        for name in ("study.toml", "spreadsheet.toml")
    )
    assert read.equals(written)


def test_the_slopes_field_reaches_the_solver_zone_by_zone():
    problem = rf.load_study(EXAMPLES / "slope" / "field.toml").problem
    assert problem.inputs.dimension == 202
    assert problem.check_model() == ()
