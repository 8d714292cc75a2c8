import pytest
from abortsafe.base import InputError
from abortsafe.inputs.tabular.delimited import parse_table

CLEAN = "a,b,c,d,note\n1.5,2,3,4,x\n5,6,7,-8.25,y\n"
VALUES = [[1.5, 2, 3, 4], [5, 6, 7, -8.25]]


def read(text):
    table = parse_table(text, "t.csv", lambda name: name in ("a", "b", "c", "d"), "a, b, c, d")
    return table.numbers([table.header.index(name) for name in "abcd"]).tolist(), table.lines.tolist()


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (CLEAN, [2, 3]),
        (CLEAN.rstrip(), [2, 3]),
        (CLEAN.replace(",", ";").replace(".", ","), [2, 3]),
        (CLEAN.replace(",", "\t"), [2, 3]),
        (CLEAN.replace(",", "   "), [2, 3]),
        (CLEAN.replace(",", " , "), [2, 3]),
        (CLEAN.replace("\n", ",\n"), [2, 3]),
        (CLEAN.replace("x", "x,").replace("y", "y,"), [2, 3]),
        (CLEAN.replace("1.5", '"1,5"').replace("-8.25", '"-8,25"'), [2, 3]),
        ("sep=:\n" + CLEAN.replace(",", ":"), [3, 4]),
        ("Approach 7, 2026,,,\n\n" + CLEAN, [4, 5]),
        ("# " + CLEAN, [2, 3]),
        ("# a,b,c,d\n" + CLEAN, [3, 4]),
        (CLEAN.replace("x\n", 'x\n\n,,,,\n# a "remark, here\n#9,9,9,9,out\n####,,,,\n'), [2, 8]),
        (CLEAN.replace("x\n", "x\na,b,c,d,note\n"), [2, 4]),
        (CLEAN.replace("x", '"two\nlines, quoted"'), [2, 4]),
        (",a,b,c,d\n0,1.5,2,3,4\n1,5,6,7,-8.25\n", [2, 3]),
        ('#,a,b,c,d\n"#1",1.5,2,3,4\n2,5,6,7,-8.25\n', [2, 3]),
    ],
)
def test_a_saved_table_reads_like_a_clean_one_and_keeps_its_lines(text, lines):
    assert read(text) == (VALUES, lines)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "the file is empty"),
        ("1,2,3,4\n", "line 1: found no header; expected a table with the columns a, b, c, d"),
        ("title\na,b,c,d\n\n", "line 2: no rows"),
        ("9,9,9,9,z\n" + CLEAN, "line 1: a row of data is above the header"),
        (CLEAN.replace("6,", ""), "line 3: the header has 5 cells and this row has 4"),
        (CLEAN.replace("1.5", "1,5").replace("x", ""), "line 2: the header has 5 cells and this row has 6"),
        (CLEAN.replace("6", " "), "line 3: b is empty"),
        (CLEAN.replace("7", "NaN"), 'line 3: c: "NaN" is not a finite number'),
        (CLEAN + "#N/A,#N/A,#N/A,#N/A,z\n", 'line 4: a: "#N/A"'),
        (CLEAN.replace("x", '"x'), "line 2: a quote"),
        (CLEAN.replace("x", '"x').replace("y", 'y"'), "line 2: a quote"),
        ("case,a,b,c,d\n#1,1,2,3,4\n", "line 2: this may be a comment or a row"),
    ],
)
def test_no_row_is_dropped_or_shifted_in_silence(text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert str(error.value).startswith(f"t.csv: {message}")
