"""A dose that a sheet listed may exist, and a warning is something to act on: the cases, and others of their kinds."""

import pandas as pd
import pytest

from pharmlib import plan, replay

MON, TUE, WED, THU, FRI = (f"2026-03-0{day}" for day in range(2, 7))


class Days:
    """Plans that each get the vial file of the one before."""

    def __init__(self, folder):
        self.folder = folder
        self.vials = None
        self.runs = 0

    def __call__(self, requests, date, medications="meds.csv", **options):
        result = plan(requests, medications, date=date, policy="rolling", open_vials=self.vials, **options)
        self.runs += 1
        self.vials = self.folder / f"v{self.runs}.csv"
        result.save(open_vials=self.vials)
        return result

    def edit(self, old, new):
        text = self.vials.read_text("utf-8")
        assert old in text
        self.vials.write_text(text.replace(old, new), "utf-8")


@pytest.fixture
def days(tmp_path):
    return Days(tmp_path)


def line(result, request):
    return result.requests.set_index("request").loc[request]


def changed(path, request, **cells):
    table = pd.read_csv(path, dtype=str).set_index("request")
    for column, cell in cells.items():
        table.loc[request, column] = cell
    return table.reset_index()


def asks_to_count(result):
    return [warning.split(". Correct")[0] for warning in result.warnings if warning.startswith("Count")]


def test_a_bag_whose_order_is_gone_is_named_until_it_is_destroyed(case, days):
    case("order_gone_on_its_day")
    assert days("mon.csv", MON).warnings == days("mon_noon.csv", MON).warnings == []
    for date in (TUE, WED):
        (warning,) = days("tue.csv", date).warnings
        assert "Find the bag, and do not release it unchecked: B, 160 mg, for Tue 3 Mar 2026 14:00" in warning
    closed = changed("tue.csv", "B", medication="pembrolizumab", status="destroyed")
    assert days(closed, WED).warnings == days("tue.csv", THU).warnings == []


def test_a_bag_that_may_simply_have_been_given_gets_a_note_and_no_warning(case, days):
    case("order_gone_on_its_day")
    days("mon.csv", MON)
    tuesday = days(pd.read_csv("mon_noon.csv").tail(1), TUE)
    assert tuesday.warnings == []
    assert "No longer listed, and taken as given: A." in tuesday.notes[0]


@pytest.mark.parametrize(("dose", "words"), [("700", "Planned as 900 mg"), ("900", "expires before its appointment")])
def test_a_postponed_bag_is_not_forgotten(case, days, dose, words):
    case("postponed_bag_forgotten")
    days("mon.csv", MON)
    assert line(days("mon_noon.csv", MON), "A")["action"] == "skip"
    assert '900.0, ""2026-03-02""' in days.vials.read_text("utf-8")
    for _ in range(2):
        tuesday = line(days(changed("tue.csv", "A", dose=dose), TUE), "A")
        assert tuesday["action"] == "attention"
        assert words in tuesday["reason"]


def test_a_bag_that_no_sheet_listed_keeps_only_for_the_appointment_that_it_was_seen_with(case, days):
    case("postponed_bag_forgotten")
    monday = days("mon_noon.csv", MON)
    assert line(monday, "A")["caution"] == "Check the amount and the use-by on its label."
    assert str(monday).index("Check the amount") < str(monday).index("MAKE TODAY")
    assert "appointment has moved" in line(days(changed("tue.csv", "A", dose="900"), TUE), "A")["reason"]


@pytest.mark.parametrize(("made_on", "action"), [(MON, "attention"), (None, "attention"), (f"{MON} 14:10", "skip")])
def test_a_delayed_bag_is_held_against_its_window_unless_made_on_knows_better(case, days, made_on, action):
    case("delayed_same_day_bag")
    days("am.csv", MON)
    assert line(days(changed("noon.csv", "A", made_on=made_on), MON), "A")["action"] == action


@pytest.mark.parametrize(("dose", "advice"), [("120", "and do not release it"), ("160", "book it and plan again")])
def test_a_dose_that_is_listed_again_says_which_sheet_listed_what(case, days, dose, advice):
    case("listed_again_unremarked")
    days("mon.csv", MON)
    tuesday = days(changed("tue.csv", "B", dose=dose), TUE)
    assert (line(tuesday, "B")["action"], tuesday.warnings) == ("make", [])
    assert line(tuesday, "B")["caution"].startswith("The sheet of Mon 2 Mar 2026 listed 160 mg. Look for that bag")
    assert advice in line(tuesday, "B")["caution"]


@pytest.mark.parametrize(("made_dose", "action"), [(None, "attention"), ("120", "skip")])
def test_only_made_dose_tells_which_of_two_listed_bags_was_booked(case, days, made_dose, action):
    case("listed_again_unremarked")
    days("mon.csv", MON)
    days("tue.csv", TUE)
    assert line(days(changed("tue.csv", "B", status="made", made_dose=made_dose), TUE), "B")["action"] == action


def test_an_id_that_returns_each_week_is_no_old_bag(case, days):
    case("postponed_bag_forgotten")
    for week in range(3):
        monday = pd.Timestamp(MON) + pd.Timedelta(weeks=week)
        for status in ("open", "made"):
            result = days(changed("mon.csv", "A", appointment=f"{monday:%F} 10:00", status=status), monday.date())
            assert (result.warnings, line(result, "A")["caution"]) == ([], "")
            assert line(result, "A")["action"] != "attention"


def test_a_count_is_asked_for_until_any_such_vial_has_expired(case, days):
    case("count_forgotten")
    days("am.csv", MON)
    assert asks_to_count(days("noon.csv", MON)) == ["Count the open vials of rituximab (A is cancelled)"]
    assert [len(asks_to_count(days("noon.csv", date))) for date in (TUE, WED, THU, FRI)] == [1, 1, 1, 0]


@pytest.mark.parametrize(("counted", "taken"), [(f"150,{THU},{MON}", 150), (f"0,{MON},", 0)])
def test_a_count_ends_the_doubt_also_if_it_finds_what_the_file_says(case, days, counted, taken):
    case("count_forgotten")
    days("am.csv", MON)
    days("noon.csv", MON)
    days.edit(f"rituximab,0,{MON},{MON}", f"rituximab,{counted}")
    tuesday = days("tue.csv", TUE, just_counted=True)
    assert (tuesday.warnings, tuesday.medications["from_open_vials"].item()) == ([], taken)
    assert line(tuesday, "A")["action"] == "attention"  # The count has not cost the record of bags.


def test_a_row_that_nobody_corrected_is_not_trusted_further(case, days):
    case("count_one_drug")
    days("am.csv", MON)
    days("noon.csv", MON)
    days.edit("bortezomib,2.4,", "bortezomib,1.2,")
    taken = days("noon.csv", MON, just_counted=True).medications["from_open_vials"]
    assert taken.to_dict() == {"bortezomib": 1.2, "trastuzumab": 0}


def test_a_rerun_has_no_warning_and_says_so_on_each_line(case, days):
    case("rerun_false_alarms")
    days.vials = "v0.csv"
    first, second = days("am.csv", MON), days("am.csv", MON)
    assert second.warnings == []
    assert second.requests["reason"].str.contains("An earlier sheet of today listed it too").all()
    assert second.batches.equals(first.batches)


def test_a_sheet_that_is_half_done_at_noon_earns_no_accusation(case, days):
    case("noon_sheet_half_done")
    morning, noon = days("am.csv", MON), days("noon.csv", MON)
    assert morning.warnings == noon.warnings == []
    assert noon.medications["from_open_vials"].item() == 1.3


@pytest.mark.parametrize(("status", "options"), [("destroyed", {}), ("weg", {"statuses": {"destroyed": ["weg"]}})])
def test_a_destroyed_bag_needs_no_attention_and_is_not_offered(planned, status, options):
    rows = "C,pemetrexed,655,2026-03-30,{},2026-03-30", "1,pemetrexed,655,2026-03-30,,"
    for word, action, is_offered in [("cancelled", "attention", True), (status, "skip", False)]:
        result = planned(rows[0].format(word), rows[1], columns="status,made_on", **options)
        assert (line(result, "C")["action"], "reuse" in line(result, "1")["reason"]) == (action, is_offered)


def test_a_history_takes_destroyed_as_cancelled(one_drug):
    row = {"request": "r", "medication": "a", "dose": 50, "ordered": MON, "appointment": TUE, "cancelled": MON}
    lost = [
        replay(pd.DataFrame([row | {"status": each}]), one_drug(), "zgt").totals for each in ("destroyed", "cancelled")
    ]
    pd.testing.assert_frame_equal(*lost)


def test_the_coming_days_say_what_they_leave_out(planned):
    sheet = str(planned("1,pemetrexed,820,2026-03-30,", "2,pemetrexed,655,2026-04-01,hold", columns="status"))
    assert "not counted: held or in doubt" in sheet
    assert [row.split()[-3:] for row in sheet.splitlines() if row.startswith("    Wed 1 Apr")] == [["0", "0", "1"]]


def test_a_box_names_the_start_of_its_batch(planned, csv):
    table = csv("medication,vial_size,vial_price,shelf_life_hours", "a,500,500,1", name="m.csv")
    result = planned("1,a,100,2026-03-30 11:00", "2,a,100,2026-03-30 11:45", medications=table)
    assert result.batches["when"].tolist() == ["between 10:45 and 11:00"]
    assert result.requests["caution"].str[:27].tolist() == ["Do not make it before 10:45"] * 2


def test_a_row_that_is_gone_before_its_day_began_was_not_given(case, days):
    case("order_gone_on_its_day")
    days("mon.csv", MON)
    assert "no longer listed: 1 request (B)" in days("tue.csv", TUE, unlisted_is_made=True).warnings[0]
