import pytest
from abortsafe.inputs.tabular.numerals import NumeralError, read_numerals
from hypothesis import given
from hypothesis import strategies as st


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False)), st.sampled_from(".,"))
def test_floats_come_back_exactly_with_either_mark(values, mark):
    values = [*values, 0.5]
    cells = [repr(value).replace(".", mark) for value in values]
    assert read_numerals(cells, point_is_usual=False).tolist() == values


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "5"], [1.234, 5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "1,234.5"], [1234, 1234.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1\u202f234,5", "−2", "+,5"], [1234.5, -2, 0.5]),
        (["1'234.5", "1E-3"], [1234.5, 0.001]),
    ],
)
def test_other_cells_show_what_a_mark_means(cells, values):
    assert read_numerals(cells, point_is_usual=True).tolist() == values


@pytest.mark.parametrize(
    ("cells", "point_is_usual", "message"),
    [
        (["5", "1,234"], True, "ambiguous"),
        (["5", "1,234"], False, "ambiguous"),
        (["5", "1.234"], False, "ambiguous"),
        (["0,5", "1.234"], True, "ambiguous; write 1234 or 1,2340"),
        (["0.5", "1,234"], True, "ambiguous; write 1234 or 1.2340"),
        (["0.5", "1,5"], True, "decimal mark"),
        (["0.5", "1e999"], True, "too large"),
        *[(["0.5", cell], True, "not a finite number") for cell in ("NaN", "-inf", "1_0", "1 2", "5 m", "-")],
    ],
)
def test_a_doubtful_cell_is_refused(cells, point_is_usual, message):
    with pytest.raises(NumeralError, match=message) as error:
        read_numerals(cells, point_is_usual)
    assert error.value.index == 1
