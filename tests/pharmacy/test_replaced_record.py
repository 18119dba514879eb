"""A vial file that knows of a bag is never replaced in silence."""

import json
import pickle
import shutil
from contextlib import chdir
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import InputError, plan
from pharmlib.pharmacy.sheet import files

MON, TUE, WED, THU, FRI = (f"2026-03-0{day}" for day in range(2, 7))
CASES = Path(__file__).parents[1] / "fixtures" / "cases"


def run(requests, date, start, out, *sheets, medications="meds.csv", **options):
    result = plan(requests, medications, date=date, open_vials=start, **options)
    result.save(*sheets, open_vials=out)
    return result


def alarm(result):
    """The warning about a replaced file, or ""."""
    return "".join(each for each in result.warnings if "replaced" in each)


def advised_file(result):
    return alarm(result).rpartition("--open-vials ")[2]


def kept_files():
    return {path.name: path.read_bytes() for path in Path().glob("*.replaced-*")}


@pytest.fixture(scope="module")
def two_mornings(tmp_path_factory):
    folder = shutil.copytree(CASES / "same_command_at_noon", tmp_path_factory.mktemp("case") / "files")
    with chdir(folder):
        run("mon.csv", MON, None, "v_mon.csv")
        assert run("tue.csv", TUE, "v_mon.csv", "v_tue.csv").to_dict()["make"] == ["2"]
    return folder


@pytest.fixture
def tuesday(two_mornings, tmp_path, monkeypatch):
    """Go into a folder where Tuesday morning's sheet has listed request 2. Returns the vial file that it wrote."""
    monkeypatch.chdir(shutil.copytree(two_mornings, tmp_path / "files"))
    return Path("v_tue.csv").read_bytes()


@pytest.fixture
def with_a_count(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASES / "count_replaces_record", tmp_path / "files"))


def test_the_mornings_command_at_noon_names_the_bag_and_the_file_to_start_from(tuesday, command):
    arguments = ["plan", "noon.csv", "--medications", "meds.csv", "--date", TUE, "--open-vials-out", "v_tue.csv"]
    sheets = ["--out", "plan.html", "--out", "plan.csv", "--out", "plan.xlsx"]
    status, printed, errors = command(*arguments, "--open-vials", "v_mon.csv", *sheets, "--json")
    warning = json.loads(printed)["warnings"][0]
    assert (status, errors, kept_files()) == (0, "", {"v_tue.replaced-1.csv": tuesday})
    assert ": request 2 (trastuzumab 400 mg, for Tue 3 Mar 2026 10:00). Do not rely on the open vials" in warning
    assert warning.endswith("--open-vials v_tue.replaced-1.csv")
    assert all(Path(name).read_text("utf-8").count(warning) == 1 for name in ("plan.html", "plan.csv"))
    assert openpyxl.load_workbook("plan.xlsx").active["A2"].value == warning

    again = json.loads(command(*arguments, "--open-vials", "v_tue.replaced-1.csv", "--json")[1])
    assert [each["request"] for each in again["attention"]] == ["2"]
    assert [each.partition(" (")[0] for each in again["warnings"]] == ["Count the open vials of trastuzumab"]


def test_the_same_slip_again_is_not_quiet_and_overwrites_no_kept_file(tuesday):
    slips = [run("noon.csv", TUE, "v_mon.csv", "v_tue.csv") for _ in range(4)]
    assert all("2 (trastuzumab" in alarm(each) for each in slips)
    assert kept_files()["v_tue.replaced-1.csv"] == tuesday and len(kept_files()) == 2
    mended = run("noon.csv", TUE, advised_file(slips[-1]), "v_tue.csv")
    assert (alarm(mended), by_request(mended)["2"]) == ("", "attention")


def test_a_warning_that_is_not_heeded_loses_no_bag_and_leaves_no_vial_to_rely_on(tuesday):
    slip = run("noon.csv", TUE, "v_mon.csv", "v_tue.csv")
    assert not slip.open_vials.empty
    requests = pd.read_csv("noon.csv").assign(status=["given", "cancelled", "given"])
    requests.loc[3] = [4, "D", "trastuzumab", 5, f"{WED} 10:00", ""]
    wednesday = run(requests, WED, "v_tue.csv", "v_wed.csv")
    assert by_request(wednesday)["2"] == "attention"
    assert wednesday.medications["from_open_vials"].item() == 0
    assert any(each.startswith("Count the open vials of trastuzumab") for each in wednesday.warnings)


def test_following_the_advice_ends_with_every_bag_known(tuesday):
    slip = run("noon.csv", TUE, "v_mon.csv", "v_tue.csv")
    both_cancelled = pd.read_csv("noon.csv").assign(status=["given", "cancelled", "cancelled"])
    second = run(both_cancelled, TUE, advised_file(slip), "v_tue.csv")
    assert ": request 3 (trastuzumab 350 mg" in alarm(second)
    third = run(both_cancelled, TUE, advised_file(second), "v_tue.csv")
    assert (alarm(third), by_request(third)) == ("", {"1": "skip", "2": "attention", "3": "attention"})


@pytest.mark.parametrize(
    ("change", "warns"),
    [
        ({}, False),
        ({"status": "made"}, False),
        ({"status": "destroyed"}, False),
        ({"status": "hold"}, True),
        ({"request": "reissued"}, True),
        ({"dose": "300"}, True),
        ({"status": "made", "dose": "300"}, True),
        ({"status": "made", "appointment": "2026-03-09 10:00"}, True),
    ],
)
def test_a_rerun_is_quiet_only_if_it_finds_the_same_bag_again(tuesday, change, warns):
    requests = pd.read_csv("tue.csv", dtype=str)
    requests.loc[1, list(change)] = list(change.values())
    result = run(requests, TUE, "v_mon.csv", "v_tue.csv")
    assert ("2 (trastuzumab 400 mg" in alarm(result), len(kept_files())) == (warns, warns)


@pytest.mark.parametrize(("start", "out"), [("count.csv", "vials.csv"), (None, "vials.xlsx")])
def test_a_fresh_count_or_a_forgotten_file_is_the_same_slip(with_a_count, caplog, start, out):
    run("mon.csv", MON, None, out)
    monday = Path(out).read_bytes()
    result = run("tue.csv", TUE, start, out)
    assert "exist: request 2 (pembrolizumab 140 mg, for Thu 5 Mar 2026 10:00). " in result.warnings[0]
    assert result.warnings[0] == result.notes[0] == caplog.messages[-1]
    assert kept_files() == {advised_file(result): monday}
    assert by_request(run("tue.csv", TUE, advised_file(result), out))["2"] == "attention"


@pytest.mark.parametrize(("date", "warns"), [(FRI, True), ("2026-03-09", False)])
def test_a_bag_counts_until_its_appointment_and_its_use_by_have_passed(with_a_count, date, warns):
    run("mon.csv", MON, None, "vials.csv")
    assert bool(alarm(run("tue.csv", date, None, "vials.csv"))) == warns


def test_an_expired_bag_whose_appointment_has_moved_is_named_and_stays_with_its_row(with_a_count):
    run("mon.csv", MON, None, "vials.csv")
    moved = rows("2,pembrolizumab,140,2026-03-10 10:00,made,,")
    assert "exist: request 2 (pembrolizumab 140 mg, for Tue 10 Mar" in alarm(
        run(moved, "2026-03-09", None, "vials.csv")
    )
    assert "expires before" in by_request(run(moved, "2026-03-10", "vials.csv", None), "reason")["2"]


def test_a_made_row_does_not_pass_for_a_bag_that_is_known_to_expire_first(tuesday):
    moved = rows("2,trastuzumab,400,2026-03-09 10:00,made,,")
    assert by_request(run(moved, TUE, "v_tue.csv", "v_noon.csv")) == {"2": "attention"}
    assert "request 2 (" in alarm(run(moved, TUE, None, "v_noon.csv"))


@pytest.mark.parametrize(("trusted", "warns"), [(False, True), (True, False)])
def test_a_row_that_has_left_the_export_was_given_only_if_the_settings_say_so(tuesday, trusted, warns):
    result = run(pd.read_csv("tue.csv").head(0), WED, None, "v_tue.csv", unlisted_is_made=trusted)
    assert bool(alarm(result)) == warns


def test_a_plan_that_wrote_the_file_while_this_one_wrote_its_sheet_is_seen(tuesday, monkeypatch):
    Path("v_tue.csv").unlink()
    other = plan(pd.read_csv("noon.csv").assign(status=["given", "", ""]), "meds.csv", date=TUE, open_vials="v_mon.csv")
    page = files.plan_html

    def page_that_is_overtaken(plan):
        if not Path("v_tue.csv").exists():
            other.save(open_vials="v_tue.csv")
        return page(plan)

    monkeypatch.setattr(files, "plan_html", page_that_is_overtaken)
    run("tue.csv", TUE, "v_mon.csv", "v_tue.csv", "plan.html")
    assert "exist: request 3 (trastuzumab 350 mg, for Tue 3 Mar 2026 14:00). " in Path("plan.html").read_text("utf-8")


@pytest.mark.parametrize("dates", [[MON] * 5, [MON, TUE, WED, THU, FRI]])
@pytest.mark.parametrize(
    "stages",
    [
        ["60,,,", "60,made,,", "40,made,,", "40,open,,", "40,made,,"],  # remade, in a bare export
        ["60,,,", f"50,made,{MON} 09:00,50", "50,cancelled,,", "50,destroyed,,", "50,destroyed,,"],
        ["60,,,", "40,,,", f"40,made,{MON},60", "40,hold,,", "40,given,,"],  # listed in two ways
    ],
)
def test_two_files_in_turn_are_quiet_whatever_becomes_of_a_bag(one_drug, tmp_path, stages, dates):
    start = None
    for number, (stage, date) in enumerate(zip(stages, dates, strict=True)):
        dose, cells = stage.split(",", 1)
        out = tmp_path / f"{number % 2}.csv"
        requests = rows(f"A,a,{dose},{date},{cells}")
        assert alarm(run(requests, date, start, out, medications=one_drug(shelf_life_days=7))) == ""
        start = out


def test_one_id_for_a_course_does_not_hide_its_next_bag(one_drug, tmp_path):
    first, second = f"A,a,60,{MON} 09:00,given,,", f"A,a,50,{MON} 15:00,{{}},,"
    morning, noon = tmp_path / "morning.csv", tmp_path / "noon.csv"
    run(rows(first), MON, None, morning, medications=one_drug())
    run(rows(first, second.format("")), MON, morning, noon, medications=one_drug())
    slip = run(rows(first, second.format("cancelled")), MON, morning, noon, medications=one_drug())
    assert "exist: request A (a 50, for Mon 2 Mar 2026 15:00). " in alarm(slip)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_file_of_each_release_is_read_before_it_is_replaced(one_drug, fixtures, tmp_path, version):
    vials = shutil.copy(fixtures / f"open_vials_v{version}.csv", tmp_path)
    drug = one_drug(medication="bortezomib", shelf_life_days=7)
    result = run(rows("0401,bortezomib,1.25,2026-02-27,cancelled,,"), MON, None, vials, medications=drug)
    assert "0401 (bortezomib" in alarm(result)


@pytest.mark.parametrize(
    "content", [b"", b"\x00\xff\x01", b"a,b\n1,2\n", b"medication,remaining,expires\ntrastuzumab,90,2026-03-04\n"]
)
def test_a_file_without_a_record_is_replaced_as_any_other(tuesday, caplog, content):
    Path("v_tue.csv").write_bytes(content)
    assert run("tue.csv", TUE, "v_mon.csv", "v_tue.csv").warnings == caplog.messages == []
    assert (Path("v_tue.csv").read_bytes(), kept_files()) == (tuesday, {})


def test_one_damaged_row_hides_no_other_bag(with_a_count):
    run("mon.csv", MON, None, "vials.csv")
    with open("vials.csv", "a") as file:
        file.write(f"carboplatin,much,never,{MON},{{,3\n")
    assert "2 (pembrolizumab" in alarm(run("tue.csv", TUE, "count.csv", "vials.csv"))


def test_a_save_that_fails_keeps_the_record_and_does_not_claim_to_have_replaced_it(tuesday, monkeypatch):
    rename = Path.replace

    def with_a_locked_sheet(draft, target):
        if target.name == "plan.csv":
            raise PermissionError(13, "Permission denied")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", with_a_locked_sheet)
    result = plan("noon.csv", "meds.csv", date=TUE, open_vials="v_mon.csv")
    with pytest.raises(InputError, match="plan.csv: cannot be written"):
        result.save("plan.csv", open_vials="v_tue.csv")
    assert (Path("v_tue.csv").read_bytes(), alarm(result)) == (tuesday, "")


def test_at_no_moment_is_the_record_older_than_the_sheet(tuesday, monkeypatch):
    """SIGKILL can leave the files as they are after any rename, also one that goes back."""
    run("tue.csv", TUE, "v_mon.csv", "v_tue.csv", "plan.csv")
    old = {name: Path(name).read_bytes() for name in ("v_tue.csv", "plan.csv")}
    rename, moments = Path.replace, []

    def watched(draft, target):
        if target.name == "locked.csv":
            raise PermissionError(13, "Permission denied")
        rename(draft, target)
        moments.append([name for name, content in old.items() if Path(name).read_bytes() != content])

    monkeypatch.setattr(Path, "replace", watched)
    with pytest.raises(InputError, match="locked.csv"):
        run(pd.read_csv("tue.csv").assign(status="made"), TUE, "v_mon.csv", "v_tue.csv", "plan.csv", "locked.csv")
    assert moments == [["v_tue.csv"], ["v_tue.csv", "plan.csv"], ["v_tue.csv"], []]


def test_a_plan_still_pickles(tuesday):
    assert pickle.dumps(plan("noon.csv", "meds.csv", date=TUE, open_vials="v_mon.csv", policy=lambda state: state.must))


@pytest.mark.parametrize("just_counted", [False, True])
def test_a_mornings_count_is_less_what_todays_sheet_listed_before_it_was_cancelled(tuesday, just_counted):
    count = pd.read_csv("v_tue.csv", encoding="utf-8-sig")
    count.loc[count["medication"] == "trastuzumab", "remaining"] = 360
    count.to_csv("count.csv", index=False)
    result = run("noon.csv", TUE, "count.csv", "v_tue.csv", just_counted=just_counted)
    assert result.medications.loc["trastuzumab", "from_open_vials"] == (350 if just_counted else 0)
    assert any("Count the open vials of trastuzumab" in each for each in result.warnings) != just_counted


@pytest.fixture
def step(one_drug, tmp_path, monkeypatch):
    """Plan request A for Friday as "dose,status,made_on,made_dose", and make it at once if it is open."""
    monkeypatch.chdir(tmp_path)

    def plan_it(cells, date, start, out):
        dose, rest = cells.split(",", 1)
        options = {"medications": one_drug(shelf_life_days=7), "policy": lambda state: state.may}
        return run(rows(f"A,a,{dose},{FRI},{rest}"), date, start, out, **options)

    return plan_it


def test_an_older_file_settles_nothing_in_a_later_one(step):
    step("60,made,,", MON, None, "mon.csv")
    step("50,,,", TUE, "mon.csv", "tue.csv")  # a remake
    assert "request A (a 50," in alarm(step("50,cancelled,,", TUE, "mon.csv", "tue.csv"))


@pytest.mark.parametrize("second", ["50,,,", "60,,,"])
def test_another_days_listing_neither_is_the_bag_nor_settles_it(step, second):
    step("60,,,", MON, None, "mon.csv")
    step(second, TUE, None, "tue.csv")
    assert "request A (a 60," in alarm(step("60,cancelled,,", TUE, "tue.csv", "mon.csv"))


def test_a_made_bag_whose_remake_is_listed_is_named_once(step):
    step("60,made,,", MON, None, "vials.csv")
    assert "request A (a 60," in alarm(step("50,,,", MON, None, "vials.csv"))
    assert by_request(step("50,made,,", MON, "vials.csv", None)) == {"A": "skip"}
    assert "60" not in Path("vials.csv").read_text("utf-8")


def test_a_file_of_version_1_knows_a_bag_only_by_its_id(step):
    Path("old.csv").write_text(f'medication,remaining,expires,left_on,counted,format_version\na,0,,{MON},"[""A""]",1\n')
    assert alarm(step("60,,,", TUE, None, "old.csv")) == ""


@pytest.mark.parametrize(("date", "warns"), [(TUE, True), ("2026-03-10", False)])
def test_the_bag_of_a_medication_that_has_left_the_table_counts_until_its_appointment(step, one_drug, date, warns):
    step("60,,,", MON, None, "vials.csv")
    moved = rows("A,a,60,2026-03-20,cancelled,,")
    assert bool(alarm(run(moved, date, None, "vials.csv", medications=one_drug(medication="b")))) == warns
