import bz2
import gzip
import lzma

import pytest

from claimband.errors import ClaimbandWarning
from claimband.files import delimited, limits

CLEAN = "region,age,amount\nLiège,34,1200.5\nGent,51,0\n"
TABLE = {"region": ["Liège", "Gent"], "age": [34, 51], "amount": [1200.5, 0]}

SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Motor book\n" + CLEAN,
    "title with comma": "Motor book, Belgium\nRun on,2024-01-01\n\n" + CLEAN,
    "padded title": "Motor book,,\n,,\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "spaces": CLEAN.replace(",", " , "),
    "spaces before quotes": 'age, "region", amount\n34, "Liège", 1200.5\n51, "Gent", 0\n',
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas below": "region,age,amount\nLiège,34,1200.5,\nGent,51,0,\n",
    "empty first column": ",region,age,amount\n,Liège,34,1200.5\n,Gent,51,0\n",
    "write.csv": '"","region","age","amount"\n"1","Liège",34,1200.5\n"7","Gent",51,0\n',
    "write.table": '"region" "age" "amount"\n"1" "Liège" 34 1200.5\n"7" "Gent" 51 0\n',
    "write.table bare": "region\tage\tamount\n1\tLiège\t34\t1200.5\n2\tGent\t51\t0\n",
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_table(read, form):
    assert read(SAME[form]) == TABLE


BROKEN = {
    "empty": (b"", "is empty"),
    "blank": ("\n \n", "is empty"),
    "short row": (CLEAN + "\nNamur,3\n", "Line 5 of"),
    "long row": (CLEAN + "Namur,3,1,200\n", "has 4 fields where the header has 3"),
    "header lost a name": ("region,amount\nA,34,1.5\nB,51,0\n", "3 fields where the header has 2"),
    "blank name": ("region,,amount\nA,34,1.5\nB,51,0\n", "Column 2 of"),
    "blank name over text": ("a,,c\nu,v,w\nx,y,z\n", "has no name"),
    "blank first name": (",age\nA,34\nA,51\n", "has no name"),
    "no header": ("A,34,1.5\nB,51,0\n", "--header-row"),
    "repeated name": ("age, age\n1,2\n", "more than one column named 'age'"),
    "open quote": ('age,region\n1,A\n2,"B\n3,C\n', "never closed, at or after line 3"),
    "open quote mid-row": ('region,age\n"A,1\nB,2\n', "never closed"),
    "two stray quotes": ('a,b,c\n1,"x,2\n3,"y,4\n5,z,6\n', "whole rows inside one cell"),
    "two delimiters": ("a,b;c\nx,y;z\n", "--delimiter"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-9], "cut short"),
    "cut utf-16": (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    "binary": (bytes(range(256)), "binary data"),
    "old excel": (b"\xd0\xcf\x11\xe0" + bytes(99), "old or password-protected"),
    "json": ('[{"age": 1}]', "JSON"),
    "cyrillic": ("city\nШиллищи\n".encode("cp1251"), "--encoding"),
    "two encodings": (CLEAN.encode() + "Liège,1,1\n".encode("cp1252"), "--encoding"),
}


@pytest.mark.parametrize("form", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(refusal, form):
    content, cause = BROKEN[form]
    assert cause in refusal(content)


def test_a_missing_file_and_a_folder_are_refused(refusal, tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.csv")
    assert "is a folder" in refusal(tmp_path)


def test_flags_settle_what_the_file_leaves_open(read):
    assert read("city\nШиллищи\n".encode("cp1251"), encoding="cp1251") == {"city": ["Шиллищи"]}
    assert read("a,b;c\nx,y;z\n", delimiter="semicolon") == {"a,b": ["x,y"], "c": ["z"]}
    assert read("x,y\n\n1,2\n3,4\n", header_row=3) == {"1": [3], "2": [4]}


def test_spaces_in_a_title_and_in_cells_are_not_a_delimiter(read):
    text = 'Motor book\n"policy id";"cost"\n"01";"5 EUR"\n'
    assert read(text) == {"policy id": ["01"], "cost": [5]}


def test_one_column_keeps_its_decimal_commas(read):
    assert read("amount\n1,5\n2,25\n") == {"amount": [1.5, 2.25]}


def test_quoted_cells_survive_block_boundaries(read, refusal, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 64)
    text = "note,n\n" + "".join(f'"say ""a"",\nthen b",{n}\n' for n in range(40))
    assert read(text) == {"note": ['say "a",\nthen b'] * 40, "n": list(range(40))}
    assert "Line 82 of" in refusal(text + "x\n")


def test_a_row_of_totals_is_pointed_out(read):
    with pytest.warns(ClaimbandWarning, match="row 3, starts with 'Total'"):
        read(CLEAN + "Total,,1200.5\n")
    with pytest.warns(ClaimbandWarning, match="row 3, is mostly empty"):
        read(CLEAN + ",,1200.5\n")


def test_limits_are_enforced(refusal, monkeypatch):
    assert "limit is 5,000" in refusal(",".join(f"c{j}" for j in range(5001)))
    assert "line over 16 MiB" in refusal(gzip.compress(b"a" * 18 * 2**20, 1))
    monkeypatch.setattr(limits, "WHOLE", limits.Limits(rows=5, size=1000))
    assert "limit of 5 rows" in refusal("a\n" + "1\n" * 6)
    assert "unpacked" in refusal(gzip.compress(b"a\n" + b"x" * 2000))
