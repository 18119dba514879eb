"""What a request's line says, and what stands out on it."""

import re

import pytest
from plans import by_request, rows

from pharmlib import plan

MON, TUE, WED, THU, FRI = (f"2026-03-0{day}" for day in range(2, 7))


def page_of(result, folder):
    result.save(folder / "plan.html", open_vials=folder / "written.csv")
    return (folder / "plan.html").read_text("utf-8")


@pytest.mark.parametrize(("appointment", "action"), [(f"{MON} 14:00", "make"), (f"{THU} 14:00", "wait")])
def test_a_dose_that_an_earlier_sheet_of_today_listed_says_so_in_a_box(case, tmp_path, appointment, action):
    case("listed_twice_small_print")
    morning = plan("orders.csv", "meds.csv", date=MON)
    noon = plan(rows(f"1,pembrolizumab,140,{appointment},,,"), "meds.csv", date=MON, open_vials=morning.vial_file)
    assert (by_request(noon), noon.warnings) == ({"1": action}, [])
    bench = page_of(noon, tmp_path).partition("Checked by")[0]
    assert "<strong>⚠ An earlier sheet of today listed it too." in bench and bench.count("listed it too") == 1


def test_a_listed_dose_whose_row_can_no_longer_be_read_says_so_in_a_box(one_drug):
    requests = rows(f"A,a,60,{MON},,,", f"B,a,40,{MON},,,")
    morning = plan(requests, one_drug(), date=MON)
    noon = plan(requests.assign(dose=["x", "40"]), one_drug(), date=MON, open_vials=morning.vial_file)
    assert "look for its bag" in by_request(noon, "caution")["A"]


def test_only_a_dose_to_make_has_a_tick_box_and_the_tally_follows_the_headings(one_drug, tmp_path):
    requests = rows(
        f"make,a,60,{MON},,,", f"check,a,60,{MON},made,,", f"wait,a,60,{FRI},,,", f"done,a,60,{MON},given,,"
    )
    page = page_of(plan(requests, one_drug(), date=MON), tmp_path)
    assert re.findall(r"☐</td>\s*<td[^>]*>(\w+)", page) == ["make"]
    assert "Needs attention: 0, check today: 1, make today: 1, wait: 1, already made or cancelled: 1." in page


def test_a_cancelled_bag_says_how_to_end_its_line(one_drug):
    def line(status):
        return plan(rows(f"A,a,60,{TUE},{status},{MON},"), one_drug(), date=MON).requests.iloc[0]

    (advised,) = re.findall(r"give it the status (\w+)", line("cancelled")["reason"])
    assert line(advised)["action"] == "skip"
    assert "destroyed" not in line("hold")["reason"]  # That status would cancel the order.


def test_a_short_shelf_life_is_not_blamed_on_a_short_infusion(case):
    case("wrong_reason")
    reason = by_request(plan("orders.csv", "meds.csv", date=MON), "reason")["1"]
    assert reason.startswith("Not today: its shelf life is only 24 hours. Make it on the day.")


@pytest.mark.parametrize(
    ("shelf_life", "hours", "why"),
    [
        ({"shelf_life_days": 2}, 1, "before Wed 4 Mar 2026. Its shelf life is 2 days."),
        ({"shelf_life_days": 4}, 46, "before Wed 4 Mar 2026. Its shelf life is 4 days, and it runs for 46 hours."),
        ({"shelf_life_hours": 60}, 1, "before Tue 3 Mar 2026 23:00. Its shelf life is 60 hours."),
    ],
)
def test_a_dose_that_would_not_keep_says_from_when_it_would(csv, shelf_life, hours, why):
    ((column, value),) = shelf_life.items()
    table = csv(f"medication,vial_size,vial_price,{column}", f"a,100,200,{value}")
    result = plan(rows(f"A,a,60,{FRI} 10:00,{hours}", columns="duration_hours"), table, date=MON)
    assert by_request(result, "reason")["A"].startswith(f"Not today: it would not keep if it were made {why}")


def test_a_closed_day_that_only_the_infusion_puts_out_of_reach_says_so(one_drug):
    requests = rows("A,a,60,2026-03-07 10:00,46", columns="duration_hours")
    reason = by_request(plan(requests, one_drug(), date=FRI), "reason")["A"]
    assert reason.endswith("from the open day before (its shelf life is 2 days, and it runs for 46 hours).")
