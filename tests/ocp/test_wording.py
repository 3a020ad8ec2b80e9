"""Numbers in messages."""

from ocp.wording import counted, figure, percentage


def test_large_numbers_have_no_exponent():
    assert [percentage(f) for f in (0.00123, 0.9999, 11.4)] == ["0.123 %", "100 %", "1,140 %"]
    assert [figure(n) for n in (0.123456, 9999.99, -1234567.8)] == ["0.12346", "10000", "-1,234,568"]


def test_what_is_not_known_is_a_dash():
    assert figure(None) == figure(float("nan")) == "-"


def test_nouns_agree_with_their_counts():
    assert [counted(n, "well") for n in (0, 1, 1200)] == ["0 wells", "1 well", "1,200 wells"]
