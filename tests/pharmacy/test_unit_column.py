"""A column called "unit" may hold wards."""

import pytest
from reading import HEADER, MARCH, actions, history_of, requests_of

from pharmlib import InputError, plan


def test_unit_is_ward(case):
    case("unit_is_ward")
    with pytest.raises(InputError, match=r'\[columns\]\nunit = ""') as error:
        plan("orders.csv", "medications.csv", date=MARCH)
    assert '"mg"' not in str(error.value)
    result = plan("orders.csv", "medications.csv", date=MARCH, columns={"unit": ""})
    assert actions(result) == {"701": "make", "702": "make"}
    assert result.warnings == []


@pytest.mark.parametrize("dose", ["900", "900 mg"])
def test_wards_in_a_history_get_the_same_advice(csv, dose):
    rows = [f"{ward},large,{dose},{MARCH},{MARCH},{ward}" for ward in ("4B", "ICU", "E")]
    with pytest.raises(InputError, match='unit = ""'):
        history_of(csv(f"{HEADER},ordered,Unit", *rows))


def test_an_unknown_word_among_units_is_not_taken_for_a_ward(csv):
    rows = [f"R{at},large,900,{MARCH},{unit}" for at, unit in enumerate(["mg", "mg", "mgr"])]
    _, (warning,) = requests_of(csv(f"{HEADER},unit", *rows))
    assert warning.endswith('[units] "mgr" = "..."')
