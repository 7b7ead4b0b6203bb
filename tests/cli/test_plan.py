"""What `plan` prints for a person."""

import re

from mpc.cli import invoke
from tests.support.pages import small_works


def test_a_works_leads_with_what_to_do_and_what_it_earns_in_its_own_units(tmp_path, capfd):
    assert invoke(["plan", str(small_works(tmp_path))]) == 0
    pump, engine, earned, *rest = capfd.readouterr().out.splitlines()
    assert re.fullmatch(r"pump\.flow +[\d.]+ gpm in the first period", pump)
    assert re.fullmatch(r"engine\.power +0 kW in the first period", engine)
    assert re.match(r"Earned a day +[\d,]+ USD", earned)
    assert any(line.startswith("Objective") for line in rest)


def test_a_limit_that_cannot_be_kept_is_missed_by_an_amount_with_its_unit(tmp_path, capfd):
    assert invoke(["plan", str(small_works(tmp_path, engine="4 MW, demand: 4 MW"))]) == 0
    assert re.search(r"engine\.demand +cannot be kept.* [\d.]+ MW", capfd.readouterr().out)
