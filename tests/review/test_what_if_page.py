"""The page What if, in a real browser."""

import shlex

import pytest
from selenium.webdriver import Keys
from support import DAY, bank, command, item_table, wait_for, write_files
from workbench import Tab, workbench

import qis

pytestmark = pytest.mark.slow

TIER1 = "[name='revised.risk.tier1_minimum']"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A reform observed, on neither the latest dates nor the study's scenario.

    RWA go from 9,000 to 11,000 million, so MRC at 8.5% from 765 to 935.
    """
    rwa = {DAY: 8000, "2022-12-31": 10_000, "2023-12-31": 7000}
    exposure = {"leverage.exposure.current": 20_000, "leverage.exposure.revised": 20_000}
    files = {
        f"inbox/{day}.csv": item_table(
            {"A": bank(exposure | {"rwa.credit_sa.current": credit})}, day
        )
        for day, credit in rwa.items()
    }
    study = tmp_path_factory.mktemp("what_if") / "my study"
    write_files(study, files)
    command("run", study, "--scenario", "crr3", "--revised-from", "2022-12-31", "--no-report")
    with workbench(study) as address:
        yield study, address


def raise_the_minimum(tab):
    """To 7%: 9.5% of 11,000 is 1,045, against 765."""
    assert tab.open("what-if").text("dd") == "+22.22%"
    tab.find(TIER1).send_keys(Keys.RIGHT * 4)
    wait_for(lambda: tab.text("dd") == "+36.60%", 30)


def is_raised(tab):
    return (tab.find(TIER1).get_attribute("value"), tab.text("dd")) == ("0.07", "+36.60%")


def test_the_figures_belong_to_the_sliders_after_back_and_reload(served, browser):
    raise_the_minimum(tab := Tab(browser, served[1]))
    tab.follow("Banks")
    browser.back()
    assert is_raised(tab)
    browser.refresh()
    assert is_raised(tab)


def test_a_slider_without_effect_says_why(served, browser):
    tab = Tab(browser, served[1]).open("what-if")
    note = "[data-figure='idle/{}']".format
    assert "G-SII buffer" in tab.text(note("revised.leverage.gsii_share"))
    assert "reported them for 2022-12-31" in tab.text(note("operational.discretions.ilm_of_one"))
    assert not tab.text(note("revised.leverage.minimum"))
    for name in ("tier1_minimum", "conservation_buffer"):  # 17% of 11,000 exceeds 8% of 20,000
        tab.find(f"[name='revised.risk.{name}']").send_keys(Keys.END)
    wait_for(lambda: "leverage ratio binds" in tab.text(note("revised.leverage.minimum")), 30)


@pytest.mark.long
def test_the_command_gives_the_sliders_headline_and_moves_no_workbench(served, browser):
    study, address = served
    raise_the_minimum(tab := Tab(browser, address))
    tab.fill(name="higher")
    tab.double_click("#save")
    assert is_raised(tab)
    command(*shlex.split(tab.text("code"))[1:], "--no-report")
    impact = qis.load_table(study, "impact", scenario="higher").query("component == 'total'")
    assert impact["impact_pct"].iloc[0] == pytest.approx(100 * (1045 / 765 - 1))
    tab.click("#run-beside")
    tab.wait_for_the_run()
    assert [figure.text for figure in tab.all("dd")] == ["+22.2%", "+36.6%"]
    assert tab.open().text("dd") == "+22.22%"
    with workbench(study) as restarted:
        assert Tab(browser, restarted).open().text("dd") == "+22.22%"
    assert sorted(path.name for path in study.glob("results/*/[!.]*")) == ["crr3", "higher"]
