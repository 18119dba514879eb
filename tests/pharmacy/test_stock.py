import pandas as pd
import pytest

from pharmlib import InputError, plan
from pharmlib.basics.storage import DATA

MON, TUE, WED = "2026-03-30", "2026-03-31", "2026-04-01"
COUNT = "medication,remaining,expires"
VERSION_1 = f"{COUNT},left_on,counted,format_version"


def taken(result):
    return result.medications["from_open_vials"].sum()


def asks_for_a_count(result):
    return any("Count" in warning for warning in result.warnings)


@pytest.fixture(params=["csv", "xlsx"])
def evening(request, tmp_path):
    return tmp_path / f"evening.{request.param}"


def test_a_followed_plan_leaves_its_vial_for_tomorrow(planned, evening):
    planned(f"R1,rituximab,715,{MON}").save(open_vials=evening)
    rows = f"R1,rituximab,715,{MON},made", f"R2,rituximab,680,{TUE},"
    result = planned(*rows, columns="status", date=TUE, open_vials=evening)
    assert (taken(result), result.warnings) == (85, [])


@pytest.mark.parametrize("date", [MON, TUE])
@pytest.mark.parametrize(
    "fate",
    [
        f"715,{MON},cancelled,,",
        f"715,{MON},hold,,",
        f"715,{WED},cancelled,,",
        f"700,{MON},made,,",
        f"715,{MON},made,,790",
    ],
)
def test_a_vial_that_may_never_have_been_opened_is_not_relied_on(planned, evening, date, fate):
    planned(f"R1,rituximab,715,{MON}").save(open_vials=evening)
    rows = f"R1,rituximab,{fate}", f"R2,rituximab,680,{date},,,"
    result = planned(*rows, columns="status,note,made_dose", date=date, open_vials=evening)
    assert taken(result) == 0 and asks_for_a_count(result)


@pytest.mark.slow
def test_a_dose_that_left_the_export_counts_as_made_only_if_the_settings_say_so(planned, evening):
    planned(f"R1,rituximab,715,{MON}").save(open_vials=evening)
    assert taken(planned(f"R2,rituximab,680,{MON}", open_vials=evening)) == 0
    tuesday = {"date": TUE, "open_vials": evening, "columns": "status"}
    result = planned(f"R2,rituximab,680,{TUE},", **tuesday)
    assert taken(result) == 0 and asks_for_a_count(result)
    tuesday["unlisted_is_made"] = True
    result = planned(f"R2,rituximab,680,{TUE},", **tuesday)
    assert (taken(result), result.warnings) == (85, [])
    assert "R1" in result.notes[0]
    # An export that still lists Monday's other doses has deleted this one.
    assert taken(planned(f"R2,rituximab,680,{TUE},", f"P1,pemetrexed,500,{MON},made", **tuesday)) == 0


@pytest.mark.slow
def test_at_noon_either_file_gives_what_the_mornings_dose_left(planned, csv, evening):
    morning = csv(COUNT, f"bortezomib,3.0,{WED}")
    rows = [f"B1,bortezomib,2.3,{MON},", f"B2,bortezomib,2.0,{MON},"]
    planned(*rows, columns="status", open_vials=morning).save(open_vials=evening)
    assert taken(planned(*rows, columns="status", open_vials=evening)) == 3
    for vials in (morning, evening):
        noon = planned(rows[0] + "made", rows[1], columns="status", open_vials=vials)
        assert (taken(noon), noon.open_vials["remaining"].tolist()) == (0.7, [2.2])


def test_a_plan_that_leaves_no_vial_still_knows_what_it_started_from(planned, csv, evening):
    rows = [f"B1,bortezomib,1,{MON},", f"B2,bortezomib,2,{MON},"]
    morning = planned(*rows, columns="status", open_vials=csv(COUNT, f"bortezomib,3,{WED}"))
    morning.save(open_vials=evening)
    assert morning.open_vials.empty
    assert taken(planned(rows[0] + "made", rows[1], columns="status", open_vials=evening)) == 2
    done = [row + "made" for row in rows]
    tuesday = planned(*done, f"B3,bortezomib,1,{TUE},", columns="status", date=TUE, open_vials=evening)
    assert (taken(tuesday), tuesday.warnings) == (0, [])


def test_a_vial_opened_off_the_sheet_needs_a_count_and_that_count_is_used(planned, csv):
    rows = f"B1,bortezomib,1.5,{TUE},made", f"B2,bortezomib,2.0,{TUE},"
    noon = planned(
        *rows, columns="status", date=TUE, open_vials=csv(VERSION_1, f'bortezomib,1,2026-04-06,{MON},"[]",1')
    )
    assert taken(noon) == 0 and asks_for_a_count(noon)
    count = csv(COUNT, "bortezomib,3,2026-04-07")
    counted = planned(*rows, columns="status", date=TUE, open_vials=count, just_counted=True)
    assert (taken(counted), counted.warnings) == (2, [])


def test_made_on_says_whether_a_dose_came_before_the_mornings_count(planned, csv):
    count = csv(COUNT, f"bortezomib,3,{WED}")
    for made_on, left in [(MON, 3), (TUE, 1)]:
        rows = f"B1,bortezomib,2,{TUE},{made_on}", f"B2,bortezomib,3.2,{TUE},"
        assert taken(planned(*rows, columns="made_on", date=TUE, open_vials=count)) == left


def test_a_file_that_missed_an_open_day_is_not_used(planned, csv):
    vials = csv(VERSION_1, f'bortezomib,3.0,2026-04-06,{MON},"[]",1')
    stale = planned(f"B2,bortezomib,2.5,{WED}", date=WED, open_vials=vials)
    assert taken(stale) == 0 and asks_for_a_count(stale) and "Tue 31 Mar 2026 is missing" in stale.warnings[0]
    assert taken(planned(f"B2,bortezomib,2.5,{WED}", date=WED, open_vials=vials, holidays=TUE)) == 2.5
    with pytest.raises(InputError, match="a later day"):
        planned(f"B2,bortezomib,2.5,{WED}", date="2026-03-27", open_vials=vials)


def test_an_amount_corrected_by_hand_is_a_count(planned, csv, tmp_path):
    written = tmp_path / "evening.csv"
    row = f"B1,bortezomib,1,{MON}"
    planned(row, open_vials=csv(COUNT, f"bortezomib,3,{WED}")).save(open_vials=written)
    written.write_text(written.read_text("utf-8").replace("bortezomib,2,", "bortezomib,0.5,"), "utf-8")
    assert taken(planned(row, open_vials=written)) == 0.5


@pytest.mark.parametrize("noon", [False, True])
@pytest.mark.parametrize(("made", "left"), [(f"{MON} 08:10,1", 2), (f"{MON} 08:10,0.5", 1.5), (f"{TUE} 07:00,1", 1)])
def test_a_change_to_what_was_made_is_a_second_making(planned, csv, tmp_path, noon, made, left):
    columns = "made_on,made_dose"
    vials = csv(COUNT, f"bortezomib,3,{WED}")
    for run, cells in enumerate([",", f"{MON} 08:10,1"][: 1 + noon]):
        result = planned(f"B1,bortezomib,1,{TUE} 07:30,{cells}", columns=columns, open_vials=vials)
        vials = tmp_path / f"{run}.csv"
        result.save(open_vials=vials)
    rows = f"B1,bortezomib,1,{TUE} 07:30,{made}", f"B2,bortezomib,3,{TUE},,"
    result = planned(*rows, columns=columns, date=TUE, open_vials=vials)
    assert (taken(result), asks_for_a_count(result)) == (left, left < 2)


def test_the_record_remembers_the_hour_of_making_and_a_bag_that_the_export_forgets(planned, csv, evening):
    count = csv(COUNT, f"bortezomib,3,{WED}")
    planned(f"B1,bortezomib,1,{TUE},{MON} 08:10", columns="made_on", open_vials=count).save(open_vials=evening)
    remade = planned(f"B1,bortezomib,1,{TUE},{MON} 13:00", columns="made_on", open_vials=evening)
    assert remade.open_vials["remaining"].tolist() == [1]
    cancelled = planned(f"B1,bortezomib,1,{TUE},cancelled", columns="status", open_vials=evening)
    assert cancelled.to_dict()["attention"][0]["reason"].startswith("Cancelled after it was made: do not release it.")
    assert "no longer listed: 1 request (B1)" in planned(open_vials=evening).warnings[0]
    assert (
        "open again, but 1 mg was made" in planned(f"B1,bortezomib,1,{TUE}", open_vials=evening).requests["caution"][0]
    )


@pytest.mark.slow
def test_a_long_record_fits_a_workbook(planned, evening):
    rows = [f"{number:040},bortezomib,1.0001,{MON}," for number in range(800)]
    planned(*rows, columns="status").save(open_vials=evening)
    tuesday = [*(row + "made" for row in rows), f"B,bortezomib,3,{TUE},"]
    assert taken(planned(*tuesday, columns="status", date=TUE, open_vials=evening)) == 1.42
    tuesday[700] = tuesday[700].replace("made", "cancelled")
    assert taken(planned(*tuesday, columns="status", date=TUE, open_vials=evening)) == 0


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_stored_version_opens(fixtures, version):
    rows = [("0398", 1.125, "2026-02-27", "made"), ("0401", 1.25, "2026-02-27", "made"), ("new", 2, "2026-03-02", "")]
    asked = pd.DataFrame(rows, columns=["request", "dose", "appointment", "status"]).assign(medication="bortezomib")
    vials = fixtures / f"open_vials_v{version}.csv"
    result = plan(asked, DATA / "example_medications.csv", date="2026-03-02", open_vials=vials)
    assert result.medications.loc["bortezomib", "from_open_vials"] == 1.125
    assert result.medications.loc["rituximab", "expiring"] == 35 and result.warnings == []
    stopped = plan(
        asked.assign(status=["made", "cancelled", ""], appointment=MON),
        DATA / "example_medications.csv",
        date="2026-02-27",
        open_vials=vials,
    )
    assert stopped.requests["action"][1] == "attention"  # The file remembers that a sheet listed it.


def test_a_written_file_that_has_lost_its_record_says_so(planned):
    request = f"R,rituximab,700,{MON}"
    written = planned(request).vial_file
    assert planned(request, open_vials=written).warnings == []
    with pytest.raises(InputError, match="the record of .* is empty"):
        planned(request, open_vials=written.drop(columns="record"))


def test_one_emptied_record_is_named(case):
    case("one_record_cleared")
    with pytest.raises(InputError, match="the record of .* is empty"):
        plan("noon.csv", "m.csv", date="2026-03-02", open_vials="v_cleared.csv")


@pytest.mark.parametrize("cell", [0, 1])
def test_any_emptied_cell_of_a_long_record_is_named(planned, cell):
    rows = [f"{number},pemetrexed,500,{MON}" for number in range(60)]
    written = planned(*rows).vial_file
    written.loc[cell, "record"] = ""
    with pytest.raises(InputError, match="the record of .* is empty"):
        planned(*rows, open_vials=written)


def test_a_second_vial_that_a_count_found_empty_is_no_emptied_record(planned, csv):
    written = planned(open_vials=csv(COUNT, f"bortezomib,1,{TUE}", f"bortezomib,2,{WED}")).vial_file
    assert written["record"].map(bool).tolist() == [True, False]
    assert planned(open_vials=written.assign(remaining=[1, 0]), just_counted=True).warnings == []


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"rituximab,501,{WED},,,", "largest vial"),
        (f"rituximab,5,{WED},{MON},,4", "Upgrade pharmlib"),
        (f"rituximab,5,{WED},{MON},[1,2", "column record: is damaged"),
        (f'rituximab,5,{WED},{MON},"{{""before"": [[""{WED}"", -1]]}}",2', "column record"),
    ],
)
def test_impossible_open_vials(planned, csv, row, cause):
    with pytest.raises(InputError, match=cause):
        planned(f"R,rituximab,700,{MON}", open_vials=csv(f"{COUNT},left_on,record,format_version", row))


@pytest.mark.slow
def test_remade_dose(case, tmp_path):
    case("remade_dose")
    vials = "v0.csv"
    for requests, date in [("am.csv", "2026-10-20"), ("noon.csv", "2026-10-20"), ("wed.csv", "2026-10-21")]:
        result = plan(requests, "m.csv", date=date, open_vials=vials)
        vials = tmp_path / requests
        result.save(open_vials=vials)
    assert result.medications["from_open_vials"].item() == 10 and "Count" in result.warnings[0]


@pytest.mark.slow
def test_expiry_beyond_cap(case):
    case("expiry_beyond_cap")
    result = plan("r.csv", "m.csv", date="2026-10-20", open_vials="v.csv")
    assert result.medications["from_open_vials"].item() == 0 and "cap_days allow 7 days" in result.warnings[0]
    assert result.to_dict()["open_vials"] == [{"medication": "trastuzumab", "remaining": 120, "expires": "2026-10-27"}]


@pytest.mark.slow
def test_size_out_of_stock(case, tmp_path):
    case("size_out_of_stock")
    only_large = pd.read_csv("m.csv").tail(1)
    plan("tue.csv", only_large, date="2026-10-20", open_vials="v0.csv").save(open_vials=tmp_path / "v.csv")
    result = plan("wed.csv", "m_without_420.csv", date="2026-10-21", open_vials=tmp_path / "v.csv")
    assert (result.medications["from_open_vials"].item(), result.warnings) == (330, [])
