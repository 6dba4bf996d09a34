"""The drivers' package on a MicroPython that cannot make machine code."""

import json

import pytest

from gammabuf.parts import PARTS
from gammactl.bundle import compile_module
from gammactl.errors import InputError
from support.unix import ROOT, run_on_port

pytestmark = pytest.mark.unix


@pytest.mark.parametrize("is_left_out", [False, True])
def test_the_drivers_send_the_same_bytes_as_bytecode(tmp_path, is_left_out):
    """What mpy-cross takes without -march is given compiled. The rest meets its error again."""
    refused = []
    for name, origin in json.loads((ROOT / "package-drivers.json").read_text())["urls"]:
        source, path = (ROOT / origin).read_bytes(), tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            path.with_suffix(".mpy").write_bytes(compile_module(name, source, None))
        except InputError:
            refused.append(path.name)
            # This port has an emitter, so it gets decorators that it knows no better.
            if not is_left_out:
                path.write_bytes(source.replace(b"@micropython.", b"@micropython.no_"))
    assert refused == ["native.py"]

    native = run_on_port("every_driver.py")
    plain = run_on_port("every_driver.py", firmware=tmp_path)
    assert (native["fell_back"], plain["fell_back"]) == (False, True)
    assert plain["results"] == native["results"]
    for (part, codes, _, refusals), driver in zip(plain["results"], PARTS.values(), strict=True):
        rest = [1000 - 37 * index for index in range(1, len(driver.channels))]
        assert (part, codes) == (driver.part, [5, *rest])
        assert refusals == 8
