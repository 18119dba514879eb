import json

import pandas as pd
import pytest

from pharmlib import InputError, load_instance, simulate


def test_the_default_expensive_list_is_the_thesiss(toy):
    assert toy.table.index[toy.table["expensive"]].tolist() == ["1", "5"]
    assert toy.with_medications(["3"], expensive=True).table["expensive"].tolist() == [1, 0, 1, 0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arival_rate": 3}, "Did you mean 'arrival_rate'"),
        ({"arrival_rate": float("nan")}, "arrival_rate must be"),
        ({"capacity": 1.5}, "whole number"),
        ({"calendar": "workday"}, "Did you mean 'workdays'"),
        ({"early_share": 2}, "from 0 to 1"),
        ({"stopped_share": 7}, "stopped_share must be a number from 0 to 1"),
        ({"open_days": []}, "open_days"),
    ],
)
def test_impossible_parameters(toy, changes, message):
    with pytest.raises(InputError, match=message):
        toy.replace(**changes)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"vial_size": 0}, "row 0, column vial_size"),
        ({"cap_days": -1, "cap_cost": 1}, "column cap_days"),
        ({"cap_days": 7}, "column cap_cost: is empty"),
        ({"vial_size": [10, 20], "shelf_life_days": [1, 2]}, "row 1, column shelf_life_days: '2' disagrees"),
        ({"vial_size": [10, 10]}, "listed twice"),
    ],
)
def test_impossible_medications(one_drug, columns, message):
    with pytest.raises(InputError, match=message):
        one_drug(**columns)


def test_a_saved_instance_simulates_the_same(featured, tmp_path):
    featured.save(tmp_path / "own.json")
    totals = [simulate(each, "myopic", days=50).totals for each in (featured, load_instance(tmp_path / "own.json"))]
    pd.testing.assert_frame_equal(*totals)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_an_instance_of_each_format_opens_whole_and_is_saved_as_that_format(fixtures, tmp_path, version):
    stored = fixtures / f"instance_v{version}.json"
    load_instance(stored).save(tmp_path / "again.json")
    assert json.loads(stored.read_text()).items() <= json.loads((tmp_path / "again.json").read_text()).items()


def test_format_4_is_written_only_for_what_needs_it(toy, fixtures, tmp_path):
    def saved(instance):
        instance.save(tmp_path / "saved.json")
        return (tmp_path / "saved.json").read_text()

    for instance in (toy.replace(stopped_share=0.1), toy.with_medications("5", make_ahead=False)):
        assert json.loads(saved(instance))["format_version"] == 4
    plain = saved(toy.replace(stopped_share=0).with_medications(make_ahead=True))
    assert json.loads(plain)["format_version"] == 1 and "stopped_share" not in plain and "make_ahead" not in plain
    stored = load_instance(fixtures / "instance_v4.json")
    assert (stored.stopped_share, stored.table["make_ahead"].tolist()) == (0.1, [False, True])


def test_with_given_skips_none_and_a_smaller_vial_follows_the_smallest(toy, one_drug):
    given = toy.with_given(capacity=None, arrival_rate=3)
    assert (given.capacity, given.arrival_rate) == (16, 3)
    sizes = one_drug(vial_size=[100, 40], price_per_unit=[2, 3]).with_smaller_vials(share=0.25, markup=0.5).medications
    assert sorted(sizes[["vial_size", "price_per_unit"]].to_numpy().tolist()) == [[10, 4.5], [40, 3], [100, 2]]
    assert len(toy.with_smaller_vials("5", share=0.5, markup=0).medications) == 6
