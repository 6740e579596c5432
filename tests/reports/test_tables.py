import pytest

from lfpae.reports.tables import aligned, figure, table_rows


@pytest.mark.parametrize(
    ("value", "text"),
    [(None, "–"), (0, "0"), (2.5, "2.5"), (1666.7, "1,670"), (4.567e-5, "0.0000457")],
)
def test_a_figure_has_three_digits_and_no_exponent(value, text):
    assert figure(value) == text


def test_columns_are_set_to_the_right_but_for_a_last_one_of_names():
    table = [["a", "Name"], ["100", "b"]]
    assert aligned(table) == ["  a  Name", "100     b"]
    assert table_rows("Title", table) == [("Title", "  a  Name"), ("", "100  b")]
