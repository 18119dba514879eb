"""The regression against statsmodels' own fit on pandas' dummies, answers worked by hand, and awkward tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from pharmlib.basics.errors import InputError
from pharmlib.regression import DataWarning, fit_linear_probability, fit_logistic, predict_probability
from pharmlib.regression.appointments import PREDICTORS, made_up_record, oddities, read_record, with_lead_time

ROOT = Path(__file__).parents[2]
VITORIA = ROOT.parent / "shared" / "public" / "noshow_vitoria_2016.zip"

# A test that expects a note says so; anywhere else one is a false alarm.
pytestmark = pytest.mark.filterwarnings("error::pharmlib.regression.DataWarning")


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    age = rng.integers(20, 90, 900).astype(float)
    ward = rng.choice(["A", "B", "C"], 900, p=[0.2, 0.5, 0.3])
    doctor = np.char.add(ward, rng.choice(["1", "2"], 900))
    y = rng.random(900) < 0.05 + 0.004 * age + 0.2 * (ward == "C")
    return pd.DataFrame({"age": age, "ward": ward, "doctor": doctor, "y": y.astype(int)})


def dummies(frame, predictors):
    return sm.add_constant(pd.get_dummies(frame[predictors], drop_first=True, dtype=float))


def plain_fit(frame, predictors):
    return sm.OLS(frame["y"], dummies(frame, predictors)).fit(cov_type="HC1")


def fit_with_rare_categories(*arguments):
    with pytest.warns(DataWarning, match="unreliable"):
        return fit_linear_probability(*arguments)


def test_two_groups_by_hand():
    table = pd.DataFrame({"group": ["a"] * 60 + ["b"] * 40, "y": [1] * 6 + [0] * 54 + [1] * 10 + [0] * 30})
    terms = fit_linear_probability(table, "y", ["group"]).terms
    error = np.sqrt((0.1 * 0.9 / 60 + 0.25 * 0.75 / 40) * 100 / 98)
    assert terms["estimate"].to_dict() == pytest.approx({"const": 0.1, "group[b]": 0.15})
    expected = [0.15 - 1.959964 * error, 0.15 + 1.959964 * error, 40, 10]
    assert terms.loc["group[b]", ["low", "high", "rows", "events"]].tolist() == pytest.approx(expected, abs=1e-7)


def test_the_result_is_the_one_statsmodels_would_fit(frame):
    ours = fit_linear_probability(frame, "y", ["age", "ward"])
    x = pd.DataFrame({"const": 1, "age": frame.age, "ward[A]": frame.ward == "A", "ward[C]": frame.ward == "C"})
    theirs = sm.OLS(frame["y"], x.astype(float)).fit(cov_type="HC1")
    assert ours.summary().tables[1].as_text() == theirs.summary().tables[1].as_text()
    assert (ours.notes, ours.rows_left_out) == ([], 0)


@pytest.mark.parametrize(("shift", "scale"), [(10**4, 1), (0, 1e9), (0, 1e-9), (1e12, 1), (0, 1e14), (0, 1e-16)])
def test_a_predictors_units_change_no_slope_or_are_refused(frame, shift, scale):
    changed = frame.assign(age=shift + scale * frame.age)
    if max(shift, scale, 1 / scale) > 1e10:
        with pytest.raises(InputError, match="too large or too small"):
            fit_linear_probability(changed, "y", ["age", "ward"])
        return
    result = fit_linear_probability(changed, "y", ["age", "ward"])
    expected = plain_fit(frame, ["age", "ward"])
    assert_allclose(scale * result.params["age"], expected.params["age"], rtol=1e-6)
    assert_allclose(scale * result.bse["age"], expected.bse["age"], rtol=1e-6)


@pytest.mark.parametrize("dtype", [None, object, "category"])
@pytest.mark.parametrize("pair", [("No", "Yes"), (" no", "YES "), (False, True), ("FALSE", "true"), ("0", 1.0)])
def test_outcome_spellings(frame, pair, dtype):
    spelt = frame.assign(y=pd.Series([pair[value] for value in frame.y], dtype=dtype))
    assert_allclose(fit_linear_probability(spelt, "y", ["age"]).params, plain_fit(frame, ["age"]).params)


@pytest.mark.parametrize("name", ["leeftijd (jaren)", "médecin traitant", "1 / 0", "a + b", "C(ward)", "const", 7])
def test_names_are_only_names(frame, name):
    renamed = frame.rename(columns={"age": name, "y": "No-show ~ é"})
    result = fit_linear_probability(renamed, "No-show ~ é", [name, "ward"])
    assert result.params.index.is_unique
    assert_allclose(predict_probability(result, renamed), plain_fit(frame, ["age", "ward"]).fittedvalues)


@pytest.mark.parametrize("convert", [lambda t: t, pd.DataFrame.convert_dtypes, lambda t: t.astype(object)])
def test_rows_with_missing_values_are_counted(frame, convert):
    holed = frame.astype({"y": float}).assign(unused=np.nan)
    holed.loc[[0, 1], "age"] = np.nan
    holed.loc[[1, 2, 3], "ward"] = [None, "", "  "]
    holed.loc[4, "y"] = np.nan
    holed = convert(holed).set_axis([0] * len(holed))
    before = holed.copy()
    with pytest.warns(DataWarning, match="Left out 5 of 900 rows .* 'y' in 1, 'age' in 2, 'ward' in 3"):
        result = fit_linear_probability(holed, "y", ["age", "ward"])
    assert (result.rows_left_out, result.nobs) == (5, 895)
    assert_allclose(result.fittedvalues, plain_fit(frame[5:], ["age", "ward"]).fittedvalues)
    pd.testing.assert_frame_equal(holed, before)


@pytest.mark.parametrize(
    "extra", [lambda t: 12 * t.age + 3, lambda t: t.ward.str.lower(), lambda t: 0.1, lambda t: "x"]
)
def test_a_redundant_predictor_is_left_out_by_name(frame, extra):
    with pytest.warns(DataWarning, match="Left out 'extra'"):
        result = fit_linear_probability(frame.assign(extra=extra), "y", ["age", "ward", "extra"])
    expected = plain_fit(frame, ["age", "ward"])
    assert_allclose(result.fittedvalues, expected.fittedvalues)
    assert_allclose(result.bse["age"], expected.bse["age"])


def test_a_nearly_redundant_predictor_is_kept(frame):
    year = 2015 + frame.age % 5
    result = fit_linear_probability(frame.assign(year=year, square=year**2), "y", ["year", "square"])
    assert_allclose(result.params["square"], np.polyfit(year - 2017, frame.y, 2)[0], rtol=1e-5)


def test_physicians_within_specialisms(frame):
    with pytest.warns(DataWarning, match="'doctor' is partly collinear .* 3 of its categories"):
        result = fit_linear_probability(frame, "y", ["ward", "doctor"])
    assert len(result.params) == 6
    assert_allclose(result.fittedvalues, frame.groupby("doctor").y.transform("mean"))
    with pytest.warns(DataWarning, match="'doctor' is missing or an unseen category in 900 of 900"):
        newcomer = predict_probability(result, frame.assign(doctor="new"))
    assert_allclose(newcomer, frame.groupby("ward").y.transform("mean"))


def test_a_rare_category_is_fitted_and_flagged(frame):
    frame.loc[0, "ward"] = "Z"
    with pytest.warns(DataWarning, match=r"unreliable: ward\[Z\]"):
        result = fit_linear_probability(frame, "y", ["age", "ward"])
    assert result.terms.query("few_events").index.tolist() == ["ward[Z]"]
    assert np.isfinite(result.bse).all()
    assert_allclose(result.rsquared, plain_fit(frame, ["age", "ward"]).rsquared)


@pytest.mark.parametrize("fit", [fit_linear_probability, fit_logistic])
@pytest.mark.parametrize(("unknown", "words"), [(0, "as text"), (1, "also 'unknown'"), (600, "also 'unknown'")])
def test_numbers_that_came_as_text_are_refused_until_their_owner_says_what_they_are(frame, fit, unknown, words):
    frame["dose"] = (frame.age % 3).astype(str).mask(frame.index < unknown, "unknown")
    with pytest.raises(InputError, match=f"'dose' holds numbers, but {words}.*to_numeric.*categorical"):
        fit(frame, "y", ["dose"])


def test_both_ways_out_for_numbers_as_text_work(frame):
    text = (frame.age % 3).astype(str).mask(frame.index < 90, "unknown")
    as_codes = fit_linear_probability(frame.assign(dose=text.astype("category")), "y", ["dose"])
    with pytest.warns(DataWarning, match="Left out 90"):
        as_amounts = fit_linear_probability(frame.assign(dose=pd.to_numeric(text, errors="coerce")), "y", ["dose"])
    assert (len(as_codes.params), len(as_amounts.params), as_amounts.rows_left_out) == (4, 2, 90)


@pytest.mark.parametrize("other", ["moved", ""])
def test_an_outcome_that_is_left_blank_for_all_who_came_is_refused(csv, other):
    rows = ["no show,1", f"{other},1", *[",1"] * 18, *["no show,30"] * 3, f"{other},30", *[",30"] * 16]
    record, names = read_record(csv("reason,lead_days", *rows), "reason", "lead_days", event="no show")
    with pytest.raises(InputError, match=r"'reason' is empty in 3[46] rows.*fillna\(0\)"):
        fit_linear_probability(record, "reason", names)
    fit = fit_with_rare_categories(record.fillna({"reason": 0}), "reason", names)
    assert_allclose(predict_probability(fit, pd.DataFrame({"lead_days": [1, 30]})), [0.05, 0.15])


def test_codes_are_the_same_category_as_integers_and_as_floats(frame):
    codes = (frame.age % 3).astype(int)
    result = fit_linear_probability(frame.assign(code=codes.astype("category")), "y", ["code"])
    predicted = predict_probability(result, pd.DataFrame({"code": [0.0, 1.0, 2.0]}))
    assert_allclose(predicted, frame.y.groupby(codes).mean())


@pytest.mark.parametrize("fit", [fit_linear_probability, fit_logistic])
@pytest.mark.parametrize(
    ("change", "predictors", "message"),
    [
        (lambda t: t.assign(y="no"), ["age"], "'y' is constant"),
        (lambda t: t.assign(age=t.age.where(t.y == 1)), ["age"], "'y' is constant"),
        (lambda t: t.assign(y=t.y.mask(t.index == 3, 2)), ["age"], "Row 3, column 'y': '2' is not 0/1"),
        (lambda t: t.assign(age=t.age.mask(t.index == 3, np.inf)), ["age"], "Row 3, column 'age'.*finite"),
        (lambda t: t.assign(age=np.nan), ["age"], "No row is complete.*'age' in 900"),
        (lambda t: t.assign(age=pd.Timestamp("2020-01-01")), ["age"], "'age' holds dates"),
        (lambda t: t[:0], ["age", "ward"], "no rows"),
        (lambda t: t.rename(columns={"ward": "age"}), ["age"], "2 columns are called 'age'"),
        (lambda t: pd.concat([t] * 3).assign(id=[f"p{i}" for i in range(2700)]), ["id"], "'id' alone has 2,700"),
        (lambda t: t, ["agee"], "Did you mean 'age'"),
        (lambda t: t, ["age", "y"], "is the outcome"),
        (lambda t: t, "age", "must be a list"),
        (lambda t: t, [], "must be a list"),
    ],
)
def test_bad_input_gets_a_message(frame, fit, change, predictors, message):
    with pytest.raises(InputError, match=message):
        fit(change(frame), "y", predictors)


def test_a_coefficient_for_every_row_is_refused():
    with pytest.raises(InputError, match="too few"):
        fit_linear_probability(pd.DataFrame({"id": list("abc"), "y": [0, 1, 0]}), "y", ["id"])


def test_predictions_stay_probabilities(frame):
    result = fit_linear_probability(frame, "y", ["age"])
    predicted = predict_probability(result, pd.DataFrame({"age": [-1e4, 1e4]}, index=["low", "high"]))
    assert predicted.to_dict() == {"low": 0, "high": 1}
    assert predict_probability(result, frame[:0]).empty
    with pytest.raises(InputError, match="Row 0, column 'age': 'old'"):
        predict_probability(result, pd.DataFrame({"age": ["old"]}))


def test_an_unknown_value_gets_the_regression_without_that_predictor(frame):
    result = fit_linear_probability(frame, "y", ["age", "ward"])
    new = frame[:4].copy()
    new.loc[[1, 3], "ward"] = ["unseen", None]
    new.loc[[2, 3], "age"] = np.nan
    with pytest.warns(DataWarning, match="in 2 of 4 rows"):
        predicted = predict_probability(result, new)
    known = [["age", "ward"], ["age"], ["ward"]]
    expected = [plain_fit(frame, names).fittedvalues[row] for row, names in enumerate(known)]
    assert_allclose(predicted, [*expected, frame.y.mean()])


def test_logistic_with_hardly_a_penalty_is_maximum_likelihood(frame):
    predict = fit_logistic(frame, "y", ["age", "ward"], penalty=1e-6)
    assert_allclose(predict(frame), sm.Logit(frame.y, dummies(frame, ["age", "ward"])).fit(disp=0).predict(), atol=1e-6)


def test_logistic_minimises_its_stated_loss_when_a_category_has_no_events():
    rows, events = np.array([400, 30, 5]), np.array([4, 0, 5])
    table = pd.DataFrame({"group": np.repeat(list("abc"), rows)})
    table["y"] = table.groupby("group").cumcount() < np.repeat(events, rows)

    def loss(b):
        return rows @ np.log1p(np.exp(b[0] + b[1:])) - events @ (b[0] + b[1:]) + 0.5 / 2 * b[1:] @ b[1:]

    best = minimize(loss, np.zeros(4)).x
    with pytest.warns(DataWarning, match="unseen category in 1 of 4"):
        predicted = fit_logistic(table, "y", ["group"], penalty=0.5)(pd.DataFrame({"group": list("abcz")}))
    assert_allclose(np.log(predicted / (1 - predicted)), best[0] + np.append(best[1:], 0), atol=1e-4)


def record(rows, seed, **options):
    table = pd.read_csv(ROOT / "data" / "table4_zgt.csv")
    drawn = table["medication"].sample(rows, replace=True, weights=table["arrival_fraction"], random_state=0)
    return made_up_record(drawn.tolist(), table, np.random.default_rng(seed), **options)


def test_the_made_up_truth_is_additive_has_the_base_rate_and_is_shared_by_all_seeds():
    one, other = record(8_000, seed=1), record(8_000, seed=2)
    pd.testing.assert_frame_equal(one, record(8_000, seed=1))
    assert not one["age"].equals(other["age"])
    both = pd.concat([one, other])
    assert both["true_risk"].mean() == pytest.approx(0.0033, rel=0.02)
    common = both.groupby("medication")[["true_risk", "medication_risk"]].mean().loc[[1, 10, 54, 55]]
    assert_allclose(common["true_risk"], common["medication_risk"], rtol=0.1)
    x = dummies(both, PREDICTORS)
    truth = pd.Series(np.linalg.lstsq(x, both["true_risk"])[0], index=x.columns)
    assert_allclose(x @ truth, both["true_risk"], atol=1e-12)
    assert truth["gender_M"] == pytest.approx(0, abs=1e-12)
    assert truth["age"] == pytest.approx(0.0033 * 0.2 / 45)
    with pytest.raises(InputError, match="risk above 1"):
        record(1_000, seed=1, base_rate=0.9)


def test_intervals_cover_the_true_effects():
    table = record(15_000, seed=3, physicians=100, base_rate=0.1)
    result = fit_with_rare_categories(table, "cancelled", PREDICTORS)
    x = result.model.exog
    terms = result.terms.assign(true=np.linalg.solve(x.T @ x, x.T @ table["true_risk"].to_numpy())).query("~few_events")
    assert len(terms) > 100
    assert terms.eval("low <= true <= high").mean() > 0.85


def test_lead_time_counts_calendar_days_and_keeps_odd_rows():
    booked = pd.to_datetime(["2020-03-02 18:00", "2020-03-01 23:59", "2020-03-03 08:00", None])
    table = pd.DataFrame({"booked": booked, "due": pd.Timestamp("2020-03-02", tz="UTC"), "text": "soon"})
    derived = with_lead_time(table, "booked", "due")
    assert_allclose(derived[["lead_days", "same_day"]], [[0, 1], [1, 0], [-1, 0], [np.nan, np.nan]])
    with pytest.raises(InputError, match="'text' does not hold dates"):
        with_lead_time(table, "text", "due")
    with pytest.raises(InputError, match="already has a column 'lead_days'"):
        with_lead_time(derived, "booked", "due")


def test_a_readers_own_file(tmp_path):
    path = tmp_path / "record.csv"
    path.write_text(
        "Annulé;Âge du patient;Arts;Geboekt;Afspraak\n"
        "yes;-1;7;2020-03-01;2020-03-04\n"
        "no;50,5;8;2020-03-05;2020-03-04\n"
        "no;;7;2020-03-04;2020-03-04\n",
        encoding="utf-8",
    )
    dates = {"booked": "Geboekt", "appointment": "Afspraak"}
    table, names = read_record(path, "Annulé", "Âge du patient, Arts,lead_days", categorical="Arts", **dates)
    assert names == ["Âge du patient", "Arts", "lead_days"]
    assert table["Arts"].dtype == "category"
    assert_allclose(table[["Âge du patient", "lead_days"]], [[-1, 3], [50.5, -1], [np.nan, 0]])
    assert oddities(table) == [
        "'Âge du patient' is negative in 1 of them, kept as given: row 2.",
        "The booking is dated after its appointment in 1 of them, kept as given: row 3.",
    ]
    with pytest.raises(InputError, match="two date columns"):
        read_record(path, "Annulé", ["lead_days"], booked="Geboekt")
    with pytest.raises(InputError, match="Did you mean 'Arts'"):
        read_record(path, "Annulé", ["Arts"], categorical=["Art"])


@pytest.mark.skipif(not VITORIA.exists(), reason="the Vitória no-show data is not part of this repository")
@pytest.mark.slow
def test_vitoria():
    predictors = "Age,Gender,Neighbourhood,lead_days,same_day"
    table, _ = read_record(VITORIA, "No-show", predictors, booked="ScheduledDay", appointment="AppointmentDay")
    assert ((table["Age"] < 0).sum(), (table["lead_days"] < 0).sum()) == (1, 5)
    patient = fit_with_rare_categories(table, "No-show", ["Age", "Gender", "Neighbourhood"])
    booking = fit_linear_probability(table, "No-show", ["Age", "Gender", "lead_days", "same_day"])
    assert patient.nobs == booking.nobs == 110_527
    assert (round(patient.rsquared, 5), round(booking.rsquared, 4)) == (0.00795, 0.0904)
