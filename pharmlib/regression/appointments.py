"""Appointment records for the regression: a made-up one whose true risks are known, or the reader's own."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.basics.text import listed
from pharmlib.regression.columns import column, is_event
from pharmlib.regression.spreadsheet_slips import refuse_date_serials, without_totals
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import read_frame

# The thesis's five predictors and its share of cancelled appointments.
PREDICTORS = ["age", "gender", "specialism", "physician", "medication"]
BASE_RATE = 0.0033
LEAD_COLUMNS = ("lead_days", "same_day")

# Everything below is made up. A risk is a sum of parts, and each part makes up this share of the mean risk.
SHARES = {"everyone": 0.05, "age": 0.20, "gender": 0.0, "specialism": 0.20, "physician": 0.15, "medication": 0.40}
YOUNGEST, OLDEST = 18, 90
SPECIALISMS = {"oncology": 1, "haematology": 3, "pulmonology": 2, "rheumatology": 0, "urology": 0, "neurology": 0}
OWN_SPECIALISM = 0.8
RISKY_PHYSICIAN_EVERY = 10


def made_up_record(
    medication: Sequence[str],
    medications: pd.DataFrame,
    rng: np.random.Generator,
    *,
    physicians: int = 60,
    base_rate: float = BASE_RATE,
) -> pd.DataFrame:
    """Make up a patient for each entry of `medication`: the five predictors, `true_risk`, and `cancelled` (0 or 1).

    `medications` has one row per medication. Its `disposal_probability` shapes the medication's part of the risk.
    The mean risk is `base_rate` if `medication` follows its `arrival_fraction`.
    `rng` picks the patients and not the effects, so all records share one truth.
    The column `medication_risk` is the true mean risk of all patients on that medication.
    """
    check_number("physicians", physicians, low=1, high=999, whole=True)
    check_number("base_rate", base_rate, high=1)
    rows = len(medication)
    age = YOUNGEST + rng.binomial(OLDEST - YOUNGEST, rng.beta(5, 3, rows))
    physician = rng.integers(physicians, size=rows)
    elsewhere = rng.integers(len(SPECIALISMS), size=rows)
    specialism = np.where(rng.random(rows) < OWN_SPECIALISM, physician % len(SPECIALISMS), elsewhere)

    by_specialism = np.array(list(SPECIALISMS.values()))
    by_physician = np.arange(physicians) % RISKY_PHYSICIAN_EVERY == 0
    by_medication = medications.set_index("medication")["disposal_probability"]
    own_mean = by_specialism[np.arange(physicians) % len(SPECIALISMS)].mean()
    # Each part is divided by its expectation, not its sample mean, which would make the truth depend on the seed.
    parts = {
        "everyone": 1.0,
        "age": (age - YOUNGEST) / ((OLDEST - YOUNGEST) * 5 / 8),
        "specialism": by_specialism[specialism]
        / (OWN_SPECIALISM * own_mean + (1 - OWN_SPECIALISM) * by_specialism.mean()),
        "physician": by_physician[physician] / by_physician.mean(),
        "medication": by_medication.loc[pd.Index(medication)].to_numpy()
        / np.average(by_medication, weights=medications["arrival_fraction"]),
    }
    risk = base_rate * sum(SHARES[name] * np.asarray(part) for name, part in parts.items())
    if np.any(risk > 1):
        raise InputError(f"base_rate {base_rate:g} gives some made-up patients a risk above 1. Use a lower one.")
    return pd.DataFrame(
        {
            "age": age,
            "gender": rng.choice(["F", "M"], rows),
            "specialism": np.array(list(SPECIALISMS))[specialism],
            "physician": np.array([f"P{code + 1:03d}" for code in range(physicians)])[physician],
            "medication": pd.Categorical(medication),
            "true_risk": risk,
            "medication_risk": base_rate * (1 + SHARES["medication"] * (np.asarray(parts["medication"]) - 1)),
            "cancelled": (rng.random(rows) < risk).astype(int),
        }
    )


def read_record(
    source: str | Path | pd.DataFrame,
    outcome: str,
    predictors: str | Sequence[str],
    *,
    categorical: str | Sequence[str] = (),
    booked: str | None = None,
    appointment: str | None = None,
    options: ReadOptions | None = None,
    event: str | Sequence[str] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the columns that a regression needs, and the predictors as a list. Names may be joined by commas.

    source: a file or a DataFrame, with a row per appointment.
    categorical: the predictors whose numbers are codes, such as a physician's number.
    booked, appointment: two columns of dates, which add the predictors lead_days and same_day.
    options: for a file that can be read two ways.
    event: the outcome's word, or words, for the event. Any other word then means that it did not happen.
    """
    names = _names(predictors)
    codes = _names(categorical)
    dates = [str(name) for name in (booked, appointment) if name is not None]
    if len(dates) == 1:
        raise InputError("A lead time needs two date columns: name both the booking's and the appointment's.")
    derived = LEAD_COLUMNS if dates else ()
    in_the_file = [name for name in names if name not in derived]
    wanted = list(dict.fromkeys([str(outcome), *in_the_file, *dates]))
    if isinstance(source, pd.DataFrame):
        source = without_totals(source)
        record = pd.concat([column(source, name) for name in wanted], axis=1)
    else:
        record = read_frame(str(source), wanted, options)
    label = "the table" if isinstance(source, pd.DataFrame) else str(source)
    if dates and record.empty:  # Otherwise its date columns would get the blame.
        raise InputError(f"{label}: has no rows.")
    refuse_date_serials(label, record.drop(columns=[str(outcome), *codes, *dates], errors="ignore"))
    if event is not None:
        record[str(outcome)] = is_event(record, str(outcome), _names(event))
    if dates:
        record = with_lead_time(record, *dates)
    for name in codes:
        check_choice("predictor in categorical", name, names)
    return record.astype(dict.fromkeys(codes, "category")), names


def oddities(record: pd.DataFrame) -> list[str]:
    """Sentences on negative numbers. They are usually slips, but only the record's owner can tell, so they stay in."""
    notes = []
    for name, values in record.select_dtypes("number").items():
        rows = values.index[values < 0]
        if len(rows):
            what = "The booking is dated after its appointment" if name == "lead_days" else f"{name!r} is negative"
            notes.append(f"{what} in {len(rows):,} of them, kept as given: row {listed(map(str, rows))}.")
    return notes


def _names(names: object) -> list[str]:
    """A notebook parameter arrives as a list, as text with commas, or as a number if a name looks like one."""
    if not isinstance(names, list | tuple):
        names = [] if names is None else str(names).split(",")
    return [text for name in names if (text := str(name).strip())]


def with_lead_time(frame: pd.DataFrame, booked: str, appointment: str) -> pd.DataFrame:
    """Add `lead_days`, the calendar days from booking to appointment, and the 0/1 flag `same_day`.

    Times of day are ignored. A booking dated after its appointment keeps its negative lead time.
    """
    days = []
    for name in (booked, appointment):
        dates = column(frame, name)
        if dates.dtype.kind != "M":
            raise InputError(f"Column {name!r} does not hold dates in every filled row. Write them as YYYY-MM-DD.")
        days.append(dates.dt.tz_localize(None).dt.normalize())
    for name in LEAD_COLUMNS:
        if name in frame:
            raise InputError(f"The table already has a column {name!r}. Rename it, or do not name the date columns.")
    lead = (days[1] - days[0]).dt.days.astype(float)
    return frame.assign(lead_days=lead, same_day=(lead == 0).astype(float).mask(lead.isna()))
