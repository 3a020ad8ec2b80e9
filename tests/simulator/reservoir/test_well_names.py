import pytest

from simulator.errors import InputError
from simulator.reservoir.well_names import match_wells

NAMES = ["PROD1", "PROD10", "INJ1", "inj2"]


def test_patterns_keep_the_wells_own_order():
    assert match_wells(NAMES, ["INJ1", "PROD?", "PROD1"]) == ["PROD1", "INJ1"]
    assert match_wells(NAMES, "*") == NAMES


def test_letter_case_counts_only_when_it_can():
    assert match_wells(NAMES, "inj*") == ["inj2"]
    assert match_wells(NAMES, "prod*") == ["PROD1", "PROD10"]


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean PROD1"):
        match_wells(NAMES, ["INJ1", "PRDO1"])
