"""Bad rows, other currencies, maps and CRIF."""

from math import sqrt

import pandas as pd
import pytest
from sensitivities import as_text, charged, medium, row
from support import command, write_files, xlsx

SOUND = row("delta equity", 5, 1000, name="X")  # 300
BAD = {
    "bucket is unknown: delta of equity has 1, 2": row("delta equity", 14, 1, name="Y"),
    "bucket is blank": row("delta equity", None, 1, name="Y"),
    "name is blank": row("delta equity", 5, 1, name="n/a"),
    "tenor is unknown: delta of credit has 0.5, 1": row("delta credit", 1, 1, name="Y", tenor=2),
    "tenor is blank": row("delta interest_rate", "EUR", 1),
    "amount is blank": row("delta fx", "EUR", None),
    "amount is not a valid amount": row("delta fx", "EUR", "abc"),
    "amount_down is blank": row("curvature fx", "EUR", 1),
    "amount_down is only for curvature": row("delta fx", "EUR", 1, amount_down=1),
    "hedge is only for": row("delta fx", "EUR", 1, hedge=1),
    "currency CHF has no rate": row("delta fx", "EUR", 1, currency="CHF"),
    "is the reporting currency": row("delta fx", "USD", 1),
    "is not a currency": row("delta interest_rate", "Euro", 1, tenor=1),
    "is not a pair": row("vega fx", "EUR", 1, option_maturity=1),
    "curve_type does not fit": row("vega equity", 5, 1, name="Y", option_maturity=1, curve_type="repo"),
    "vega has no risk class counterparty": row("vega counterparty", 2, 1),
    "seniority is blank": row("default credit", "corporate", 1, name="Y"),
    "rating is no long-term rating": row("default credit", "corporate", 1, name="Y", seniority="senior", rating="P-1"),
    "risk_weight is blank": row("default securitisation", 1, 1, name="Y"),
}  # fmt: skip


def test_a_bad_row_is_rejected_and_counted_and_leaves_the_charge_incomplete(tmp_path):
    rows = [r | {"bank_id": f"B{n:02}"} for n, bad in enumerate(BAD.values()) for r in (SOUND, bad)]
    tables = charged(tmp_path, [*rows, SOUND | {"bank_id": "C"}])
    for reason, told in zip(BAD, tables.rejected["reason"], strict=True):
        assert reason in told
    assert tables.rejected["row"].tolist() == list(range(3, 2 * len(BAD) + 2, 2))
    assert tables.banks["market_charge"].tolist() == pytest.approx([300] * (len(BAD) + 1))
    assert tables.banks["n_rejected"].tolist() == [1] * len(BAD) + [0]
    assert tables.banks["incomplete"].tolist() == [True] * len(BAD) + [False]
    assert not tables.banks["cva_incomplete"].any()


def test_a_row_that_could_be_of_any_charge_or_bank_spoils_them_all(tmp_path):
    rows = [SOUND, SOUND | {"bank_id": "B"}]
    banks = charged(tmp_path, [*rows, SOUND | {"measure": "gamma"}]).banks
    assert banks["market_incomplete"].tolist() == banks["cva_incomplete"].tolist() == [True, False]
    assert charged(tmp_path, [*rows, SOUND | {"bank_id": None}]).banks["incomplete"].all()


def test_an_unread_sheet_spoils_its_files_banks_or_all_if_the_file_gave_no_row(tmp_path):
    def incomplete(read):
        unread = [["bank_id", "measure", "risk_class", "bucket"], ["?", "delta", "fx", "EUR"]]
        files = {"a.csv": as_text([SOUND]), "b.xlsx": xlsx({"One": read, "Two": unread})}
        banks = charged(tmp_path, write_files(tmp_path / "in", files)).banks
        return banks.loc[banks["incomplete"], "bank_id"].tolist()

    assert incomplete([list(SOUND), ["B", *list(SOUND.values())[1:]]]) == ["B"]
    assert incomplete([list(SOUND)]) == ["A"]


def test_a_bank_with_only_bad_rows_has_no_charge(tmp_path):
    bank = charged(tmp_path, [BAD["tenor is blank"]]).banks.iloc[0]
    assert pd.isna(bank["market_charge"]) and bank["incomplete"]


def test_all_amounts_of_a_row_are_converted(tmp_path):
    rows = [row("cva_delta fx", "PLN", 300, hedge=100, currency="eur")]
    assert medium(tmp_path, rows, rates={"EUR": 2}) == pytest.approx(
        0.11 * sqrt(400**2 + 0.01 * 200**2)
    )


def test_spellings_of_one_risk_factor_are_netted(tmp_path):
    rows = [
        SOUND,
        row("Delta Equity", "05", -100, name=" x"),
        row("delta equity", "5.0", -400, name="X"),
    ]
    assert medium(tmp_path, rows) == pytest.approx(150)


def test_tenors_may_be_written_in_months_or_years(tmp_path):
    rows = [row("delta interest_rate", "PLN", 500, tenor=tenor) for tenor in ("6M", "0.5y")]
    assert medium(tmp_path, rows) == pytest.approx(17)


def test_a_maturity_may_be_written_in_months(tmp_path):
    jump = row("default credit", "corporate", 1000, name="X", seniority="senior", rating="BBB")
    assert medium(tmp_path, [jump | {"maturity": "6M"}]) == pytest.approx(1000 * 0.5 * 0.06)


def test_a_bucket_that_may_be_a_mistyped_currency_gets_a_warning(tmp_path):
    rows = [row("delta fx", code, 1) for code in ("EUE", "EUR", "cnh")]
    rows += [row("vega fx", "USD/GPB", 1, option_maturity=1), SOUND | {"bank_id": "B"}]
    found = charged(tmp_path, rows).findings.query("rule == 'bucket_currency_unlisted'")
    assert found["bank_id"].tolist() == ["A"] and "EUE, GPB." in found["message"].item()
    found = charged(tmp_path, [row("delta fx", "EUR", 1)], currency="UDS").findings
    assert found["message"].str.contains("lists no currency UDS").any()


def test_doubtful_rows_get_a_warning_and_their_sound_twins_none(tmp_path):
    def tranche(weight):
        return row("default securitisation", 1, 1, name="T", risk_weight=weight)

    rows = [tranche(10), SOUND, SOUND | {"bucket": 6}]
    rows += [r | {"bank_id": "B"} for r in (tranche(12.5), SOUND, SOUND | {"curve_type": "repo"})]
    found = charged(tmp_path, rows).findings.query("severity == 'warning'")
    assert sorted(found["rule"]) == ["name_inconsistent", "tranche_weight_high"]
    assert set(found["bank_id"]) == {"A"}


def test_the_albanian_lek_is_no_total(tmp_path):
    rows = [row("delta fx", c, amount) for c, amount in (("PLN", 1), ("HUF", 2), ("ALL", 3))]
    assert charged(tmp_path, rows).buckets["bucket"].tolist() == ["PLN", "HUF", "ALL"]


def test_amounts_are_in_a_banks_own_reporting_currency(tmp_path):
    rows = [row("delta fx", "USD", 1000, reporting_currency="PLN")]
    assert medium(tmp_path, rows, rates={"PLN": 0.25}) == pytest.approx(37.5)
    assert len(charged(tmp_path, [*rows, SOUND], rates={"PLN": 0.25}).rejected) == 2


def test_a_workbook_in_thousands_is_read_through_a_map(tmp_path):
    sheet = [["Desk A, in thousands"], [], ["Issuer", "Bkt", "Delta"], ["X", 5, 1]]
    constants = {"bank_id": "A", "measure": "delta", "risk_class": "equity"}
    lines = [f'{name} = {{ value = "{value}" }}' for name, value in constants.items()]
    text = 'table = "sensitivities"\nunit = 1000\n[columns]\nname = "Issuer"\nbucket = "Bkt"\namount = "Delta"\n'
    write_files(tmp_path, {"a.xlsx": xlsx({"S": sheet}), "map.toml": text + "\n".join(lines)})
    assert medium(tmp_path, tmp_path / "a.xlsx", maps=[tmp_path / "map.toml"]) == pytest.approx(300)


def test_the_unit_of_the_amount_holds_for_its_hedge_and_its_downward_curvature(tmp_path):
    text = "bank_id,measure,risk_class,bucket,amount (EUR m),hedge,amount_down\n"
    text += "A,cva_delta,fx,PLN,30,20,\nA,curvature,fx,PLN,1,,2"
    bank = charged(tmp_path, text, rates={"EUR": 2}).banks.iloc[0]
    assert bank["market_charge"] == pytest.approx(4e6)
    assert bank["cva_charge"] == pytest.approx(0.11 * sqrt(20e6**2 + 0.01 * 40e6**2))


@pytest.mark.parametrize(("hedge", "is_doubted"), [('"Hedge"', True), ('{ column = "Hedge", unit = 1 }', False), ("{ value = 0 }", False)])  # fmt: skip
def test_a_mapped_amount_without_the_unit_of_another_gets_a_warning(tmp_path, hedge, is_doubted):
    text = 'table = "sensitivities"\n[columns]\nbank_id = "Bank"\nbucket = "Ccy"\namount = "CVA (USD m)"\n'
    text += f'measure = {{ value = "cva_delta" }}\nrisk_class = {{ value = "fx" }}\nhedge = {hedge}'
    write_files(tmp_path, {"map.toml": text})
    tables = charged(
        tmp_path, "Bank,Ccy,CVA (USD m),Hedge\nA,PLN,30,20", maps=[tmp_path / "map.toml"]
    )
    assert ("unit_on_some_amounts" in set(tables.findings["rule"])) == is_doubted


def test_a_sheet_that_is_there_twice_gets_a_warning(tmp_path):
    sheet = [list(SOUND), list(SOUND.values())]
    write_files(tmp_path, {"a.xlsx": xlsx({"Equity": sheet, "Old": sheet})})
    found = charged(tmp_path, tmp_path / "a.xlsx").findings.set_index("rule")
    assert found.loc["sensitivities_in_several_files", "sheet"] == "Old"
    assert "a.xlsx, sheet Equity" in found.loc["sensitivities_in_several_files", "message"]


def test_a_file_that_is_there_twice_gets_a_warning(tmp_path):
    write_files(tmp_path, {f"in/{name}.csv": as_text([SOUND]) for name in ("old", "new")})
    assert "sensitivities_in_several_files" in set(
        charged(tmp_path, tmp_path / "in").findings["rule"]
    )


HEADINGS = "RiskType,Qualifier,Bucket,Label1,Label2,Label3,Amount,AmountCurrency,AmountUSD,EndDate,CreditQuality\n"
IN_CRIF = {
    "GIRR_DELTA,PLN,1,3M,OIS,,1000,USD,1000,,": 17,
    "GIRR_DELTA,PLN,1,INFL,CPI,,1000,EUR,2000,,": 32,
    "FX_DELTA,PLN,,,,,150000,,1000,,": 150,
    "FX_DELTA,HUF,,,,,,,1000,,": 150,
    "GIRR_VEGA,EUR,,0.5,XCCY,,1000,USD,,,": 1000,
    "CSR_NS_DELTA,X,8,5Y,CDS,,1000,USD,,,AA": 15,
    "EQ_DELTA,X,5,,REPO,,1000,USD,,,": 3,
    "EQ_CURV,X,5,0.3,,,-50,USD,,,\nEQ_CURV,X,5,−0.3,,,70,USD,,,": 70,
    "COMM_DELTA,Oil,2,0,Rotterdam,,1000,USD,,,": 350,
    "DRC_NS,X,Corporates,,NON-SENIOR,,1000,USD,,2022-05-26,BBB": 60 * 146 / 365,
    "DRC_SNC,X,3,,,,1000,USD,,,1.5": 120,
    "RRAO_01_PERCENT,,,,,,-1000,USD,,,": 1,
    "FX_DELTA,PLN,,,CVA,,300,USD,,,\nFX_DELTA,PLN,,,HDG,,100,USD,,,": 0.11 * sqrt(200**2 + 100),
    "CSR_CPY_DELTA,X,1b,1,CVA,P,1000,USD,,,HY_NR": 40,
}
NOT_IN_CRIF = {
    "Risk_IRCurve,EUR,1,2w,OIS,,1,USD,,,": "RiskType is unknown",
    "BA_HEDGE,X,3,5,,,1,USD,,,IG": "RiskType is unknown",
    "FX_DELTA,PLN,,,Other,,1,USD,,,": "Label2 has no known meaning",
    "EQ_VEGA,X,5,1,,0.25,1,USD,,,": "Label3 has no known meaning",
    "EQ_CURV,X,5,0.3,,,1,USD,,,": "upward and downward",
    "EQ_DELTA,X,5,,Forward,,1,USD,,,": "kind of curve",
    "EQ_DELTA,X,5,,SPOT,,1,CHF,,,": "has no rate",
    "DRC_NS,X,Corporates,,SENIOR,,1,USD,,2020-01-01,BBB": "before the reference date",
    "DRC_NS,X,Corporates,,SENIOR,,1,USD,,,good": "no rating",
}


def crif_of_banks(folder, cases):
    lines = [f"B{n:02},{line}" for n, case in enumerate(cases) for line in case.split("\n")]
    return charged(folder, "bank_id," + HEADINGS + "\n".join(lines), day="2021-12-31")


def test_crif_is_read_by_its_risk_types(tmp_path):
    tables = crif_of_banks(tmp_path, IN_CRIF)
    assert tables.charges["charge"].tolist() == pytest.approx(list(IN_CRIF.values()))
    assert tables.findings.query("severity != 'note'")["rule"].tolist() == ["crif_unconfirmed"]


def test_what_is_not_understood_in_crif_is_rejected(tmp_path):
    tables = crif_of_banks(tmp_path, NOT_IN_CRIF)
    for reason, told in zip(NOT_IN_CRIF.values(), tables.rejected["reason"], strict=True):
        assert reason in told
    assert tables.charges.empty


def test_crif_does_not_take_inflation_for_the_name_of_a_curve_of_rates(tmp_path):
    text = "RiskType,Qualifier,Label1,Label2,Amount\nGIRR_DELTA,EUR,5,Inflation,1\n"
    tables = charged(tmp_path, text + "GIRR_DELTA,EUR,,XCCY,1\nGIRR_DELTA,EUR,INFL,Inflation,1")
    assert tables.rejected["reason"].str.contains("belongs in Label1").tolist() == [True, True]
    assert tables.factors["curve_type"].tolist() == ["inflation"]
    assert "one bank, 'A'" in tables.findings.set_index("rule").loc["crif_of_one_bank", "message"]


def test_crif_names_its_bank_by_the_file_and_needs_a_date_for_end_dates(tmp_path):
    tables = charged(tmp_path, HEADINGS + "DRC_NS,X,Corporates,,SENIOR,,1,USD,,2030-01-01,BBB")
    assert (
        tables.banks["bank_id"].tolist() == ["A"] and "--date" in tables.rejected["reason"].item()
    )


@pytest.mark.slow
def test_the_command_writes_its_tables_and_says_what_is_incomplete(tmp_path):
    write_files(tmp_path, {"s.csv": as_text([SOUND, BAD["name is blank"]]), "none.csv": "a,b\n1,2"})
    said = command("frtb", tmp_path / "s.csv", "--out", tmp_path / "out")
    assert "300 (incomplete)" in said and "row 3: name is blank" in said
    charges = pd.read_parquet(tmp_path / "out/charges.parquet")
    assert charges.iloc[0, :6].tolist() == ["A", "delta", "equity", 300, 300, 300]
    assert pd.read_parquet(tmp_path / "out/banks.parquet")["market_charge"].tolist() == [300]
    assert "risk_class" in command(
        "frtb", tmp_path / "none.csv", "--out", tmp_path / "out", status=1
    )
    assert "Put it elsewhere" in command("frtb", tmp_path, "--out", tmp_path / "out", status=2)
