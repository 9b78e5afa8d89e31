import random

from dagster._utils.schedules import is_valid_cron_string

from glp_pipeline import InputError
from glp_pipeline.settings.study import Automation

FIELDS = (
    ["0", "*", "*/10", "59", "60", "5-20/3", "1,2", "x"],
    ["6", "*", "23", "24", "0-8"],
    ["*", "1", "29", "30", "31", "32", "L", "0", "?"],
    ["*", "2", "feb", "4", "12", "13", "jan-mar"],
    ["*", "1", "7", "8", "mon-fri", "5#2", "sun"],
)
SPECIAL = ["@midnight", "@daily", "@annually", "@reboot", "0 0 30 2 *", "0 6 * *", "0 6 * * * 5"]


def is_accepted(line):
    try:
        return bool(Automation.of({"schedule": line}))
    except InputError:
        return False


def test_a_cron_line_is_accepted_exactly_if_dagster_accepts_it():
    rng = random.Random(0)
    lines = SPECIAL + [" ".join(map(rng.choice, FIELDS)) for _ in range(1500)]
    assert [line for line in lines if is_accepted(line) != is_valid_cron_string(line)] == []
