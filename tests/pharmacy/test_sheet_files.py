import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

from pharmlib import InputError, plan

MON = "2026-03-30"


def test_every_form_has_the_warnings_first_and_all_that_a_label_needs(planned, csv, tmp_path):
    vials = csv("medication,remaining,expires", "rituximab,60,2026-03-27")
    result = planned(f"Q17,pemetrexed,820,{MON} 09:15,X01,D7", columns="patient,ward", open_vials=vials)
    paths = [tmp_path / f"plan.{suffix}" for suffix in ("csv", "html", "xlsx")]
    result.save(*paths)
    cells = [str(cell.value) for row in openpyxl.load_workbook(paths[2]).active for cell in row]
    for text in [str(result), paths[0].read_text("utf-8"), paths[1].read_text("utf-8"), " ".join(cells)]:
        assert text.index(result.warnings[0]) < text.index("Q17")
        assert all(part in text for part in ("X01", "D7", "mg", "09:15"))
        assert "Wed 1 Apr 2026" in text or "2026-04-01" in text


def test_the_bench_gets_the_earliest_first_then_the_open_vials_and_the_signature(planned, tmp_path):
    rows = f"B,bortezomib,1,{MON} 11:00", f"T,trastuzumab,450,{MON} 09:00", "W,pemetrexed,500,2026-04-03"
    planned(*rows).save(tmp_path / "plan.html", open_vials=tmp_path / "vials.csv")
    page = (tmp_path / "plan.html").read_text("utf-8")
    places = [page.index(text) for text in (">T<", ">B<", ">2.5 mg<", "Coming days", "Checked by", '"rest"', ">W<")]
    assert places == sorted(places)


def test_spillage_without_a_leftover_explains_itself(planned, csv):
    medications = csv("medication,vial_size,vial_price,shelf_life_days", "a,100,104.2,1", "a,500,500,1")
    text = " ".join(str(planned(f"1,a,100,{MON}", medications=medications)).split())
    assert "No leftover. Spillage €4.20, all of it because these sizes cost more per unit than the cheapest." in text


@pytest.mark.parametrize("locked", ["plan.xlsx", "new.html", "vials.csv"])
def test_one_locked_output_changes_none(planned, tmp_path, monkeypatch, locked):
    folder = tmp_path / "out"
    folder.mkdir()
    for name in ("plan.xlsx", "vials.csv"):
        (folder / name).write_text("yesterday")
    replace = Path.replace

    def as_on_windows(path, target):
        if Path(target).name == locked:
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(InputError, match=f"{locked}: cannot be written.*open in another program"):
        planned(f"1,rituximab,715,{MON}").save(
            folder / "plan.xlsx", folder / "new.html", open_vials=folder / "vials.csv"
        )
    files = [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"]
    assert {path.name: path.read_text() for path in files} == {"plan.xlsx": "yesterday", "vials.csv": "yesterday"}


def test_a_cell_is_never_cut(planned, tmp_path):
    result = planned(f"1,rituximab,715,{MON},{'x' * 40_000}", columns="patient")
    with pytest.raises(InputError, match="32,767"):
        result.save(tmp_path / "plan.xlsx")
    assert not (tmp_path / "plan.xlsx").exists()


def test_an_input_is_never_overwritten(planned, tmp_path):
    with pytest.raises(InputError, match="is an input"):
        planned(f"1,rituximab,715,{MON}").save(tmp_path / "requests.csv")


def test_a_day_without_requests_still_has_its_warnings(planned, tmp_path):
    paths = [tmp_path / f"plan.{suffix}" for suffix in ("csv", "html", "xlsx")]
    planned(date="2026-03-29").save(*paths, open_vials=tmp_path / "vials.csv")
    assert all("closed" in path.read_text("utf-8") for path in paths[:2])
    assert planned(f"1,rituximab,715,{MON}", open_vials=tmp_path / "vials.csv").warnings == []


def test_at_the_bench(case, tmp_path):
    case("single_batch_window")
    result = plan("r.csv", "m.csv", date="2027-03-15", capacity=1)
    result.save(tmp_path / "plan.html", tmp_path / "plan.xlsx", open_vials=tmp_path / "vials.csv")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert "!! Do not make it before 11:00" in str(result) and "<strong>⚠ Do not make it before 11:00" in page
    assert '@bottom-left { content: "Plan for Mon 15 Mar 2027, written at ' in page
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx").active
    header, warning, *requests = sheet.values
    assert warning == (result.warnings[0], *[None] * (len(header) - 1)) and [row[0] for row in requests] == [None] * 2
    assert sheet.auto_filter.ref == sheet.dimensions and "Mon 15 Mar 2027" in sheet.oddFooter.left.text


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="This system has no device that is always full.")
@pytest.mark.parametrize("more", [[], ["--out", "plan.xlsx"]])
def test_a_full_disk_gives_one_line(fixtures, tmp_path, more):
    import resource

    folder = fixtures / "cases" / "full_disk_plan"
    command = [
        sys.executable,
        "-m",
        "pharmlib",
        "plan",
        folder / "requests.csv",
        "--medications",
        folder / "medications.csv",
    ]
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*command, *more],
            cwd=tmp_path,
            stdout=full,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        )
    assert (done.returncode, len(done.stderr.splitlines()), os.listdir(tmp_path)) == (2, 1, []), done.stderr
