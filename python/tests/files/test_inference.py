import math

import pandas as pd
import pytest

from claimband.errors import ClaimbandWarning


def column(*cells, delimiter=";"):
    return f"n{delimiter}x\n" + "".join(f'{n}{delimiter}"{c}"\n' for n, c in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,000"], [1234.5, 1000]),
        (["1.234,5", "1.000"], [1234.5, 1000]),
        (["1.234.567", "1.000"], [1234567, 1000]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1 234,5", "1\u202f000"], [1234.5, 1000]),
        (["CHF 1'234.50", "12,34,567"], [1234.5, 1234567]),
        (["$1,234.50", "($5)", "-$6", "$-7"], [1234.5, -5, -6, -7]),
        (["1.234,50 €", "5,5-", "−3"], [1234.5, -5.5, -3]),
        (["R$ 2,5", "+3"], [2.5, 3]),
        (["1.1%", "0", "50 %"], [0.011, 0, 0.5]),
        (["1e+05", "1.5E-3", ".5", "007.5"], [1e5, 0.0015, 0.5, 7.5]),
        (["Inf", "-Inf", "NaN", "NA", "", "#N/A"], [math.inf, -math.inf, *[None] * 4]),
        (["2.2250738585072011e-308", "9007199254740993.0"], [2.225073858507201e-308, 2.0**53]),
        (["007", "120"], ["007", "120"]),
        (["12345678901234567890", "1"], ["12345678901234567890", "1"]),
        (["true", "False", "NA"], ["TRUE", "FALSE", None]),
        (["T", "F"], ["T", "F"]),
        (["None", "N/A", "null", "NA"], ["None", "N/A", "null", None]),
        (["A", "B", "C", "1"], ["A", "B", "C", "1"]),
    ],
)
def test_spellings(read, cells, values):
    assert read(column(*cells))["x"] == values


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1,234", "5"], "'1,234' in row 1, where the mark could be"),
        (["5", "1.234"], "--decimal"),
        (["1.5", "2,5"], "'1.5' in row 1 but '2,5' in row 2"),
        (["1", "2", "unknown"], "Column 'x' should hold numbers but has 'unknown' in row 3"),
        (["nil"] * 9 + ["10", "25.5"], "'nil' in row 1 (and 8 more)"),
        (["nil"] * 9 + ["10.5"], "'nil' in row 1"),
        (["$5", "€6"], "mixes the currencies"),
        (["5%", "6"], "percentages"),
        (["01/02/2024", "03/04/2024"], "--date-format %d/%m/%Y or --date-format %m/%d/%Y"),
        (["13/02/2024", "02/13/2024"], "'02/13/2024' in row 2"),
        (["13/02/24"], "--date-format"),
        (["2024-01-01", "2024-02-30"], "'2024-02-30' in row 2"),
        (["2024-01-01", "today"], "'today' in row 2"),
        (["open"] * 5 + ["2024-01-01", "2024-01-02"], "'open' in row 1"),
    ],
)
def test_what_is_unclear_is_refused(refusal, cells, cause):
    assert cause in refusal(column(*cells))


def test_the_rest_of_the_file_settles_a_mark(read, refusal):
    assert read("a;b\n1.234;0,5\n")["a"] == [1234]
    assert read("a;b\n1.234;0.5\n")["a"] == [1.234]
    assert read("a,b\n1.234,5\n")["a"] == [1.234]
    assert read('a,b\n"1,234",0.5\n')["a"] == [1234]
    assert "--decimal" in refusal('a,b\n"1,234",5\n')
    assert "--decimal" in refusal('a,b\n1.234,"0,5"\n')
    assert "--decimal" in refusal("a,b\n605,x\n1.300,y\n")
    assert read("a,b\n0,x\n1.300,y\n")["a"] == [0, 1.3]
    assert "--decimal" in refusal("a;b;c\n1.234;0,5;0.5\n")


def test_flags_settle_a_column(read, refusal):
    assert read(column("1,234"), decimal=",")["x"] == [1.234]
    assert read(column("1,234"), thousands=",")["x"] == [1234]
    assert read(column("1", "?", "-999"), na=("?", "-999"))["x"] == [1, None, None]
    assert read(column("1", "2", "3+"), text=("X",))["x"] == ["1", "2", "3+"]
    assert read(column("01", "02"), numbers=("x",))["x"] == [1, 2]
    assert "check --decimal" in refusal(column("1.5"), decimal=",")
    assert "--text names 'y'" in refusal(column("1"), text=("y",))
    assert "both" in refusal(column("1"), text=("x",), numbers=("x",))


def test_a_rare_leading_zero_is_pointed_out(read):
    with pytest.warns(ClaimbandWarning, match="'05' in row 2"):
        assert read(column("7", "05", "120"))["x"] == ["7", "05", "120"]


@pytest.mark.parametrize(
    ("cell", "stated", "moment"),
    [
        ("2024-02-13", None, "2024-02-13"),
        ("2024/2/13", None, "2024-02-13"),
        ("13.02.2024", None, "2024-02-13"),
        ("2/13/2024 1:30 PM", None, "2024-02-13 13:30"),
        ("13-Feb-2024", None, "2024-02-13"),
        ("13FEB2024", None, "2024-02-13"),
        ("February 13, 2024", None, "2024-02-13"),
        ("2024-02-13T10:00:00.5+01:00", None, "2024-02-13 10:00:00.5"),
        ("9999-12-31", None, "9999-12-31"),
        ("01/02/2024", "%d/%m/%Y", "2024-02-01"),
        ("01/02/24", "%m/%d/%y", "2024-01-02"),
        ("20240213", "%Y%m%d", "2024-02-13"),
        ("2024-02-13", "%d/%m/%Y", "2024-02-13"),
    ],
)
def test_dates(read, cell, stated, moment):
    table = read(column(cell, ""), date_format=stated)
    assert table == {"n": [0, 1], "x": [pd.Timestamp(moment), None]}


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"encoding": "klingon"}, "--encoding"),
        ({"delimiter": ";;"}, "--delimiter"),
        ({"decimal": ";"}, "--decimal"),
        ({"decimal": ",", "thousands": ","}, "must differ"),
        ({"header_row": 0}, "--header-row"),
        ({"header_row": 9}, "--header-row"),
        ({"date_format": "dd/mm/yyyy"}, "--date-format"),
        ({"date_format": "%Q"}, "--date-format"),
    ],
)
def test_a_bad_option_names_its_flag(refusal, options, flag):
    assert flag in refusal(column("1"), **options)
