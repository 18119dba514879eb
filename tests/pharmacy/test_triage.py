"""Hours, holds and doses that were already made."""

import pytest

from pharmlib import InputError, load_instance, replay

MON, TUE = "2026-03-30", "2026-03-31"


@pytest.fixture
def in_hours(csv):
    header = "medication,vial_size,vial_price,shelf_life_hours"
    return lambda hours: csv(header, f"a,500,1250,{hours}", name="medications.csv")


@pytest.mark.parametrize(
    ("hours", "time", "opening", "action"),
    [
        (24, " 16:00", "08:00", "wait"),
        (36, " 16:00", "08:00", "make"),
        (24, " 08:00", "08:00", "make"),
        (24, " 08:00", "07:30", "wait"),
        (36, "", "08:00", "wait"),
        (40, "", "08:00", "make"),
    ],
)
def test_a_shelf_life_in_hours_runs_from_opening_time(planned, csv, in_hours, hours, time, opening, action):
    rows = f"P1,a,820,{MON} 08:30", f"P2,a,655,{TUE}{time}"
    result = planned(*rows, medications=in_hours(hours), opening_time=opening)
    assert result.requests["action"].tolist() == ["make", action]
    history = csv("request,medication,dose,appointment,ordered", *(f"{row},{MON}" for row in rows))
    bill = replay(history, in_hours(hours), "myopic", opening_time=opening).totals["vial_cost"].item()
    assert bill == 1250 * (3 if action == "make" else 4)


def test_the_hour_that_autumn_adds_counts(planned, in_hours):
    rows = "P1,a,820,2026-10-23", "P2,a,655,2026-10-26 08:00"
    for hours, action in [(72, "wait"), (73, "make")]:
        result = planned(*rows, medications=in_hours(hours), date="2026-10-23", time_zone="Europe/Amsterdam")
        assert result.requests["action"][1] == action


def test_a_dose_that_keeps_a_few_hours_says_when_to_make_it(planned, in_hours):
    result = planned(f"1,a,500,{MON} 11:00", f"2,a,500,{MON} 16:00", medications=in_hours(4))
    assert result.to_dict()["use_by"] == {"1": f"{MON} 12:00", "2": f"{MON} 16:00"}
    assert "before 12:00" in result.requests["caution"][1]
    assert result.warnings == []


def test_a_saved_instance_keeps_hours_units_and_currency(planned, fixtures):
    instance = load_instance(fixtures / "instance_v2.json")
    result = planned(f"P1,a,0.82 g,{MON}", f"P2,a,655,{TUE} 16:00", medications=instance)
    assert result.to_dict()["make"] == ["P1", "P2"] and "$3,750.00" in str(result) and "€" not in str(result)
    shorter = instance.with_medications(shelf_life_days=0)
    assert planned(f"P1,a,820,{MON}", f"P2,a,655,{TUE} 16:00", medications=shorter).to_dict()["make"] == ["P1"]


def test_a_held_request_is_never_made_and_needs_attention_when_due(planned):
    rows = f"1,pemetrexed,820,{MON},,", f"2,pemetrexed,655,{TUE},hold,", f"3,pemetrexed,655,{TUE},hold,yes"
    assert planned(*rows, columns="status,early").requests["action"].tolist() == ["make", "wait", "attention"]


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ("2026-04-07,made,,", "expires before its appointment"),
        (f"{TUE},,2026-03-27,", "its use-by is Sun 29 Mar 2026"),
        (f"{TUE},made,,0.7 g", "Made as 700 mg, but now ordered as 655 mg"),
        (f"{TUE},hold,{MON},", "on hold"),
    ],
)
def test_a_made_dose_that_no_longer_fits_needs_attention(planned, cells, reason):
    rows = f"1,pemetrexed,655,{cells}", f"2,pemetrexed,655,{TUE},made,{MON},655"
    result = planned(*rows, columns="status,made_on,made_dose")
    assert result.requests["action"].tolist() == ["attention", "skip"] and reason in result.requests["reason"][0]


def test_a_dose_cannot_have_been_made_tomorrow(planned):
    with pytest.raises(InputError, match="row 2, column made_on"):
        planned(f"1,pemetrexed,655,{TUE},{TUE}", columns="made_on")


@pytest.mark.parametrize(("made_on", "action"), [("", "wait"), (MON, "wait"), ("2026-03-29", "make")])
def test_this_mornings_doses_count_against_capacity(planned, made_on, action):
    made = [f"P{number},pemetrexed,820,{MON},made,{made_on}" for number in range(2)]
    rows = *made, f"T1,trastuzumab,488,{MON},,", "T2,trastuzumab,402,2026-04-01,,"
    assert planned(*rows, columns="status,made_on", capacity=3).requests["action"][3] == action


def test_a_cancelled_dose_that_fits_exactly_and_keeps_is_pointed_out_once(planned):
    spare = "C,pemetrexed,655,2026-03-29,cancelled,2026-03-28"
    rows = (
        spare,
        f"1,pemetrexed,654,{MON},,",
        f"2,pemetrexed,655,{TUE},,",
        *(f"{n},pemetrexed,655,{MON},," for n in "34"),
    )
    result = planned(*rows, columns="status,made_on")
    assert result.requests["reason"].str.contains("cancelled dose C").tolist() == [False, False, False, True, False]
    assert "3" in result.to_dict()["make"]
    assert "a pharmacist may reuse it" in result.requests["reason"][3]
    assert result.warnings == []


@pytest.mark.parametrize(
    ("own", "action"),
    [("", "wait"), ("0", "make"), ("30 min", "make"), ("33:59", "make"), ("34", "wait"), ("1.5 days", "wait")],
)
def test_a_dose_keeps_until_its_end_and_a_requests_duration_replaces_its_medications(planned, csv, own, action):
    medications = csv("medication,vial_size,vial_price,shelf_life_days,duration_hours", "a,500,1250,2,46")
    rows = f"1,a,100,{MON} 09:00,1", f"2,a,100,{TUE} 14:00,{own}"
    assert planned(*rows, columns="duration_hours", medications=medications).requests["action"][1] == action


def test_a_dose_that_runs_longer_than_it_keeps_needs_attention(planned, in_hours):
    rows = f"1,a,100,{MON} 09:00,25,", f"2,a,100,{MON} 09:00,24,{MON} 08:30", f"3,a,100,{MON} 14:00,20,"
    result = planned(*rows, columns="duration_hours,made_on", medications=in_hours(24))
    assert result.requests["action"].tolist() == ["attention", "attention", "make"]
    assert "before 10:00" in result.requests["reason"][2] and result.to_dict()["use_by"] == {"3": f"{TUE} 10:00"}


def test_a_saved_instance_keeps_a_duration(planned, fixtures, tmp_path):
    instance = load_instance(fixtures / "instance_v3.json")
    instance.save(tmp_path / "own.json")
    assert (tmp_path / "own.json").read_text() == (fixtures / "instance_v3.json").read_text()
    assert planned(f"1,a,100,{MON} 09:00", f"2,a,100,{TUE} 14:00", medications=instance).to_dict()["make"] == ["1"]


@pytest.mark.parametrize(
    ("times", "vials"),
    [([" 09:00", " 11:00", " 12:00"], 1), ([" 09:00", " 12:59", " 17:01"], 2), ([" 09:00", "", ""], 3)],
)
def test_only_doses_with_a_common_time_of_making_share_a_vial_also_in_a_replay(planned, csv, in_hours, times, vials):
    rows = [f"{at},a,100,{MON}{time}" for at, time in enumerate(times)]
    result = planned(*rows, medications=in_hours(4))
    assert (result.vials["count"].item(), result.medications["leftover"].item()) == (vials, 500 * vials - 300)
    history = csv("request,medication,dose,appointment,ordered", *(f"{row},{MON}" for row in rows))
    totals = replay(history, in_hours(4), "myopic").totals.iloc[0]
    assert totals["vial_cost"] == result.costs["vial_cost"] == pytest.approx(1250 * vials)
    assert totals["spillage"] == result.costs["spillage"] == pytest.approx(1250 * vials - 750)


def test_a_size_that_is_not_available_is_not_opened_but_its_open_vial_is_used(planned, csv):
    header = "medication,vial_size,vial_price,shelf_life_days,cap_days,cap_cost,available"
    medications = csv(header, "a,420,420,2,7,1,no", "a,150,150,,,,", "b,100,100,2,,,no", name="medications.csv")
    vials = csv("medication,remaining,expires", f"a,400,{TUE}")
    result = planned(f"1,a,820,{MON}", f"2,b,100,{MON}", medications=medications, open_vials=vials)
    assert result.requests["action"].tolist() == ["make", "attention"]
    assert result.vials.to_numpy().tolist() == [["a", 150, 3]]


@pytest.mark.parametrize(("products", "in_use"), [(("X 150 mg", "X 420 mg"), "yes"), (("X", "Y"), "no")])
def test_an_open_vial_must_be_of_the_product_in_use(planned, csv, products, in_use):
    header = "medication,vial_size,vial_price,shelf_life_days,cap_days,cap_cost,product,available"
    sizes = f"a,150,150,2,7,99,{products[0]},yes", f"a,420,400,2,7,99,{products[1]},{in_use}"
    vials = csv("medication,remaining,expires", f"a,10,{TUE}")
    result = planned(f"1,a,570,{MON}", medications=csv(header, *sizes, name="m.csv"), open_vials=vials)
    assert ("Use only open vials of X." in " ".join(str(result).split())) == (in_use == "no")
    assert result.warnings == []
