"""Two people on two servers of one study: saving, double clicks, and approval."""

import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import DAY, bank, item_table, write_files
from workbench import Tab, client_of, ids, workbench

import qis
from qis.errors import QisError
from qis.stages.release import release
from qis.study.corrections_file import CorrectionsFile
from qis.study.study import Study

pytestmark = pytest.mark.slow

TYPED = "bank_id;action;reason\r\nGONE;exclude;Přeměna, Łódź\r\n".encode("cp1250")
SETTINGS = "[review]\nsecond_person = true\n[disclosure]\npublic = true\ntables = ['impact']"


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """Each bank's MRC goes from 765 to 867 million; SLIP's to 952, but it did not say millions."""
    banks = {name: bank() for name in ("A", "B", "GONE")}
    banks["SLIP"] = bank({"unit": 1, "rwa.credit_sa.revised": 10_000})
    files = {"inbox/now.csv": item_table(banks), "corrections.csv": TYPED, "study.toml": SETTINGS}
    study = write_files(tmp_path_factory.mktemp("team") / "study", files)
    qis.run_study(study, report=False)
    with workbench(study, login="Anna") as anna, workbench(study, login="ben") as ben:
        yield study, anna, ben


@pytest.fixture
def team(servers):
    (servers[0] / "corrections.csv").write_bytes(TYPED)
    return servers


def decisions(study):
    return CorrectionsFile.of(Study.at(study)).read()


def test_two_servers_that_save_at_once_lose_nothing(team):
    study, *addresses = team
    with client_of(addresses[0]) as anna, client_of(addresses[1]) as ben:
        for item in ("capital.cet1", "capital.tier1", "capital.total", "rwa.credit_sa.revised"):
            form = {"action": "remove", "item": item, "reason": "Łódź"}
            with ThreadPoolExecutor(2) as pool:
                posts = [
                    pool.submit(client.post, "decide", data=form | {"bank": name})
                    for client, name in ((anna, "A"), (ben, "B"))
                ]
            assert [post.result().status_code for post in posts] == [303, 303]
    saved = [(c.bank_id, c.signatures.decided_by, c.reason) for c in decisions(study)[1:]]
    assert sorted(saved) == [("A", "Anna", "Łódź")] * 4 + [("B", "ben", "Łódź")] * 4
    assert TYPED.splitlines(True)[1] in (study / "corrections.csv").read_bytes()


def test_a_double_click_is_confirmed_once_and_the_queue_keeps_its_filter(team, browser):
    study, anna, _ = team
    (study / "corrections.csv").write_bytes(b"")
    tab = Tab(browser, anna).open("queue?q=slip&rule=scale_too_small")
    tab.follow("scale_too_small")
    tab.fill(value="1000000", reason="Millions")
    tab.click("#preview")
    tab.double_click("#save")
    assert "Saved: set the unit to 1000000 for SLIP" in tab.text(".confirmation")
    kept = [tab.find(f"[name={name}]").get_attribute("value") for name in ("q", "rule")]
    assert kept == ["slip", "scale_too_small"] and len(decisions(study)) == 1
    tab.open("decisions").tick("SLIP")
    tab.double_click("#undo")
    assert "Undone: 1 decision." in tab.text(".confirmation") and not decisions(study)


def test_a_form_sent_twice_gets_the_same_answer_but_not_after_an_edit(team):
    study, anna, _ = team
    with client_of(anna) as client:
        form = {"bank": "A", "action": "exclude", "reason": "Merged"}
        receipts = re.findall(r'"receipt" value="(.+?)"', client.post("preview", data=form).text)
        first, second = (client.post("decide", data=form | {"receipt": receipts}) for _ in "12")
        assert first.headers["location"] == second.headers["location"]
        shown, file = {"id": ids(client.get("decisions"))[0]}, study / "corrections.csv"
        file.write_bytes(file.read_bytes().replace(b"Merged", b"Sold"))
        assert "was changed since it was shown" in client.post("undo", data=shown).text
        shown = {"id": ids(client.get("decisions"))[0]}
        assert [client.post("undo", data=shown).status_code for _ in "12"] == [303, 303]
    assert [c.bank_id for c in decisions(study)] == ["GONE"]


@pytest.mark.long
def test_a_second_person_approves_with_the_effect_in_sight(team, browser, tmp_path):
    study, *addresses = team
    anna, ben = (Tab(browser, address) for address in addresses)
    anna.open("queue?rule=scale_too_small").tick("SLIP")
    anna.decide(value="1000000", reason="Millions")
    assert "stays proposed" in anna.text(".confirmation") and "2 proposed" in anna.text("header")
    anna.open("decisions").tick("SLIP")
    assert "was read as cp1252" in anna.text("main")
    anna.click("#review")
    assert "your own decision" in anna.text(".alert")
    ben.open("decisions").tick("GONE")
    ben.click("#review")
    assert "does not say who decided it" in ben.text(".alert")
    anna.open("decisions").tick("GONE")
    anna.double_click("#sign")
    assert "Signed: exclude the bank" in anna.text(".confirmation")

    ran = shutil.copytree(study, tmp_path / "ran")
    qis.run_study(ran, report=False)
    with pytest.raises(QisError, match=r"SLIP, set the unit to 1000000: nobody has approved"):
        release(Study.at(ran), None, None, final=True)

    ben.open("decisions?show=proposed").tick()
    ben.click("#review")
    # Without them 102 / 765; with them (102 + 102 + 187) / (3 * 765).
    assert (ben.text("dd"), ben.text("#after")) == ("+13.33%", "+17.04%")
    ben.double_click("#approve")
    assert ben.text(".confirmation").startswith("Approved") and "proposed" not in ben.text("header")
    assert TYPED.splitlines()[1] in (study / "corrections.csv").read_bytes()

    shutil.copy(study / "corrections.csv", ran)
    release(Study.at(ran), None, None, final=True)
    applied = json.loads((ran / f"results/{DAY}/basel3/manifest.json").read_bytes())["corrections"]
    assert [(c["decided_by"], c["approved_by"]) for c in applied] == [("Anna", "ben")] * 2
