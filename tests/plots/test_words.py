import pandas as pd
import pytest

from pharmlib import POLICIES, interval, plots


def saving(mean, low, high, baseline=1000.0):
    amounts = pd.Series({"mean": mean, "low": low, "high": high}, dtype=float)
    percents = (100 * amounts / baseline).set_axis(["percent", "percent_low", "percent_high"])
    return pd.concat([amounts, percents])


def test_every_policy_has_a_name_and_a_colour_of_its_own():
    assert len({plots.POLICY_NAMES[policy] for policy in POLICIES}) == len(POLICIES)
    assert len({plots.POLICY_COLOURS[policy] for policy in POLICIES}) == len(POLICIES)
    assert plots.policy_name("zgt") == "Current practice"
    assert plots.policy_name("my own") == "my own"


@pytest.mark.parametrize(
    ("amount", "digits", "text"),
    [
        (796_487, 2, "€800,000"),
        (796_487, 3, "€796,000"),
        (1_623_000, 2, "€1.6M"),
        (-1_623_000, 3, "−€1.62M"),
        (999_700, 3, "€1.00M"),
        (12_600_000, 2, "€13M"),
        (13.27, 2, "€13"),
        (0, 2, "€0"),
    ],
)
def test_rounded_euros(amount, digits, text):
    assert plots.rounded_euros(amount, digits) == text


@pytest.mark.parametrize(
    ("row", "sign", "in_euros", "in_percent"),
    [
        (saving(800, 750, 850), 1, "saves €800 (€750 to €850)", "saves 80.0% (75.0% to 85.0%)"),
        (saving(-800, -850, -750), -1, "costs €800 more (€750 to €850)", "costs 80.0% more (75.0% to 85.0%)"),
        (saving(0.3, 0.2, 0.4), 1, "saves €0.30 (€0.20 to €0.40)", "saves 0.03% (0.02% to 0.04%)"),
        (saving(0, 0, 0), 0, "makes no difference", "makes no difference"),
        (
            saving(50, -20, 120),
            0,
            "makes no clear difference (a saving of −€20 to €120)",
            "makes no clear difference (a saving of −2.0% to 12.0%)",
        ),
        (
            saving(50, 0, 100),
            0,
            "makes no clear difference (a saving of €0 to €100)",
            "makes no clear difference (a saving of 0.0% to 10.0%)",
        ),
    ],
)
def test_a_saving_is_worded_by_its_interval(row, sign, in_euros, in_percent):
    assert plots.saving_sign(row) == sign
    assert plots.saving_in_words(row) == in_euros
    assert plots.saving_in_words(row, percent=True) == in_percent


def test_one_run_names_no_winner():
    row = interval([500])
    assert plots.saving_sign(row) == 0
    assert plots.saving_in_words(row).startswith("saves €500 in one run, which gives no interval")


def test_a_percentage_of_nothing_is_given_in_euros():
    assert plots.saving_in_words(saving(-5, -6, -4, baseline=0), percent=True) == "costs €5 more (€4 to €6)"


def test_the_words_follow_the_interval_that_is_printed():
    """With two runs whose baselines differ much, the percentage can be clear while the euros are not."""
    row = saving(110, -300, 520)
    row[["percent_low", "percent_high"]] = 4.1, 17.9
    assert plots.saving_in_words(row, percent=True) == "saves 11.0% (4.1% to 17.9%)"
    assert plots.saving_in_words(row) == "makes no clear difference (a saving of −€300 to €520)"
    assert (plots.saving_sign(row, percent=True), plots.saving_sign(row)) == (1, 0)
    row[["low", "percent_low"]] = 10, -2
    assert plots.saving_in_words(row, percent=True) == "makes no clear difference (a saving of −2.0% to 17.9%)"


@pytest.mark.parametrize("baseline", [1e6, 1e-10])
@pytest.mark.parametrize("noise", [(-6e-11, -9e-11, -3e-11), (1e-10, -2e-10, 4e-10), (2e-9, 1e-9, 3e-9)])
def test_rounding_noise_is_zero(noise, baseline):
    row = saving(*noise, baseline=baseline)
    for percent in (False, True):
        assert (plots.saving_in_words(row, percent), plots.saving_sign(row, percent)) == ("makes no difference", 0)


def test_a_tiny_percentage_has_no_exponent_and_a_minus_is_a_minus():
    assert plots.saving_in_words(saving(3, 2, 4, baseline=1e7), percent=True).startswith("saves 0.00003% (")
    assert plots.with_interval(saving(-50, -60, -40), percent=True) == "−5.0% (−6.0 to −4.0)"
    assert plots.with_interval(saving(-5, -6, -4, baseline=0), percent=True) == "−€5 (−€6 to −€4)"


@pytest.mark.parametrize(
    ("part", "row", "words"),
    [
        (400, saving(800, 750, 850), "It gives 50%."),
        (800 + 1e-10, interval([790, 800, 810]), "It gives 100%."),
        (856, saving(800, 750, 850), ""),
        (-8, saving(800, 750, 850), ""),
        (25, saving(50, -20, 120), ""),
        (-400, saving(-800, -850, -750), ""),
        (0, saving(0, 0, 0), ""),
    ],
)
def test_a_share_is_given_only_of_a_clear_saving_and_only_up_to_all_of_it(part, row, words):
    assert plots.share_in_words("It gives {}.", part, row) == words


WINS, UNCLEAR, LOSES, SAME = saving(80, 70, 90), saving(5, -2, 12), saving(-80, -90, -70), saving(0, 0, 0)


@pytest.mark.parametrize(
    ("evidence", "verdict"),
    [
        ([WINS, True, None], "We find the same"),
        ([WINS, LOSES], "We find this in part"),
        ([WINS, SAME], "We find this in part"),
        ([WINS, UNCLEAR], "These runs cannot tell"),
        ([False, UNCLEAR], "We do not find this"),
        ([None], "We cannot check this"),
    ],
)
def test_a_verdict_follows_from_its_findings(capsys, evidence, verdict):
    plots.say_verdict("A beats B.", {f"Test {number} {{}}.": each for number, each in enumerate(evidence)})
    said = capsys.readouterr().out
    assert said.startswith(f"> **The thesis:** A beats B.\n>\n> **{verdict}.** Test 0 ")
    assert ("Test 0 saves €80 (€70 to €90)." in said) == (evidence[0] is WINS)
