"""Numbers and policies in words, for sentences that stay true when a parameter changes."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import euros
from pharmlib.experiments.results import Results

POLICY_NAMES = {
    "on-the-day": "Everything on the day",
    "zgt": "Current practice",
    "zgt-new-rule": "Practice + new rule",
    "zgt-new-rule-fits": "Practice + dose that fits",
    "zgt-best-rule": "Practice + best extra dose",
    "by-hand": "Topping up by hand",
    "day-ahead": "Topping up, cheap doses ahead",
    "myopic": "Cheapest today (myopic)",
    "lookahead": "Learned look-ahead",
    "risk-aware": "Cheapest today, risk priced",
    "least-spillage": "Least spillage today",
    "rolling": "Planning the known requests",
    "anticipatory": "Planning for future requests",
}
MEASURE_NAMES = {
    "thesis_cost": "the thesis's cost",
    "thesis_cost + overtime": "the thesis's cost with overtime",
    "avoidable": "avoidable cost",
}


def policy_name(policy: str) -> str:
    """A few words that describe a policy. Any other label comes back as it is."""
    return POLICY_NAMES.get(policy, policy)


def rounded_euros(amount: float, digits: int = 2) -> str:
    """An amount to so many significant digits, for a headline: €800,000, or €1.6M."""
    rounded = float(f"{amount:.{digits}g}")
    if abs(rounded) < 1e6:
        return euros(rounded)
    millions = abs(rounded) / 1e6
    decimals = max(0, digits - len(str(int(millions))))
    return f"{'−' if rounded < 0 else ''}€{millions:,.{decimals}f}M"


def with_interval(row: pd.Series, percent: bool = False) -> str:
    """A row of `Results.summary` or `Results.saving` as "mean (low to high)".

    `percent` takes the row's percent columns.
    """
    if percent and math.isfinite(row["percent"]):
        return "{percent:z.1f}% ({percent_low:z.1f} to {percent_high:z.1f})".format(**row).replace("-", "−")
    return "{} ({} to {})".format(*(euros(row[each], millions=False) for each in ("mean", "low", "high")))


def savings_table(results: Results, baseline: str, measures: str | Iterable[str] | None = None) -> pd.DataFrame:
    """The percentage that each policy saves on the baseline in each measure, as text with its interval.

    `measures` may name a cost of one's own, or a sum such as "avoidable + labour". A dictionary gives titles too.
    The default is the three of MEASURE_NAMES, unless `Results.summary` defaults to the realised cost.
    """
    if measures is None:
        measures = MEASURE_NAMES if results._measure in MEASURE_NAMES else results._measure
    titles = measures if isinstance(measures, Mapping) else MEASURE_NAMES
    chosen = [measures] if isinstance(measures, str) else list(measures)
    if not chosen:
        raise InputError("measures must name at least one measure.")
    columns = {titles.get(measure, measure): results.saving(baseline, measure) for measure in chosen}
    table = pd.DataFrame({name: saved.apply(with_interval, axis=1, percent=True) for name, saved in columns.items()})
    return table.rename_axis(f"Saved on {baseline}")


def _amounts(row: pd.Series, percent: bool) -> tuple[pd.Series, bool]:
    """A saving's mean, low and high without rounding noise, and whether they are in percent. Nothing has no percent."""
    in_euros = row[["mean", "low", "high"]].astype(float).round(2) + 0
    if percent and in_euros.any() and math.isfinite(row.get("percent", math.nan)):
        return row[["percent", "percent_low", "percent_high"]].astype(float).round(9) + 0, True
    return in_euros, False


def saving_sign(row: pd.Series, percent: bool = False) -> int:
    """For a row of `Results.saving`: 1 if its whole interval is above zero, −1 if it is below, and otherwise 0.

    `percent` takes the interval of the percentage. With few runs, that can exclude zero where the euros' does not.
    """
    (_, low, high), _ = _amounts(row, percent)
    return int(low > 0) - int(high < 0)


def saving_in_words(row: pd.Series, percent: bool = False, digits: int = 3) -> str:
    """A row of `Results.saving`, or the `interval` of paired savings, as the words that follow a policy's name.

    "saves €800 (€750 to €850)", "costs €800 more (€750 to €850)" or "makes no clear difference (...)".
    Euros have `digits` significant digits. With `percent`, the numbers and the words follow the percent columns.
    """
    (mean, low, high), percent = _amounts(row, percent)

    def written(amount: float) -> str:
        return _percentage(amount) if percent else rounded_euros(amount, digits)

    if low == high == 0:
        return "makes no difference"
    if math.isnan(low):
        amount = f"saves {written(mean)}" if mean >= 0 else f"costs {written(-mean)} more"
        return f"{amount} in one run, which gives no interval"
    if low > 0:
        return f"saves {written(mean)} ({written(low)} to {written(high)})"
    if high < 0:
        return f"costs {written(-mean)} more ({written(-high)} to {written(-low)})"
    return f"makes no clear difference (a saving of {written(low)} to {written(high)})"


def share_in_words(sentence: str, part: float, saving: pd.Series) -> str:
    """The sentence with the share that `part` is of a saving in its {}. It is "" unless that is a true share.

    The saving must be clear, and the part must lie within it: one part can exceed the whole if others lose.
    """
    is_clear = saving_sign(saving) == saving_sign(saving, percent=True) == 1
    is_share = is_clear and 0 < round(part / saving["mean"], 9) <= 1
    return sentence.replace("{}", f"{part / saving['mean']:.0%}") if is_share else ""


def _percentage(amount: float) -> str:
    """One decimal, or as many as it takes not to write a small amount as zero."""
    small = np.format_float_positional(amount, precision=1, fractional=False, trim="-")
    return (small if 0 < abs(amount) < 0.1 else f"{amount:.1f}").replace("-", "−") + "%"
