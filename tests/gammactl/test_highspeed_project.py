"""`[bus] push_pull`, from the project to the table."""

import pytest

from gammabuf.table import Table
from gammactl.errors import InputError
from gammactl.project import load_project
from gammactl.table import build_table
from support.projects import make_project

DRIVEN = {"speed": 3_400_000, "push_pull": True}


@pytest.mark.parametrize("bus", [DRIVEN, {"speed": 3_400_000}])
def test_it_reaches_the_table_and_is_off_by_default(tmp_path, bus):
    path = tmp_path / "gamma.tbl"
    path.write_bytes(build_table(load_project(make_project(tmp_path, "BUF12840", bus=bus))))
    table = Table(str(path))
    assert table.read_settings()["push_pull"] == bus.get("push_pull", False)
    table.close()


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"bus": {"push_pull": True}}, "only at speed = 3_400_000"),
        ({"bus": {**DRIVEN, "push_pull": 1}}, "true or false"),
        ({"bus": DRIVEN, "eeprom": {"size_kbit": 16}}, "drives SCL itself"),
        ({"bus": DRIVEN, "role": "dongle"}, "what else drives SCL"),
    ],
)
def test_it_is_refused_where_it_is_idle_or_unsafe(tmp_path, settings, reason):
    with pytest.raises(InputError, match=rf"push_pull.*{reason}"):
        load_project(make_project(tmp_path, "BUF12840", **settings))
