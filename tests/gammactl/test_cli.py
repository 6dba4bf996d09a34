import errno
import os
import subprocess
import sys

import pytest

import gammabuf
from gammactl import cli, console, errors
from gammactl.commands import check
from support.cli import run
from support.projects import default_curves, make_project


def spawn(*args, env=(), python=(), **streams):
    return subprocess.run(
        [sys.executable, *python, "-m", "gammactl", *map(str, args)],
        env={**os.environ, **dict(env)},
        timeout=60,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams},
    )


@pytest.fixture
def fail_with(monkeypatch):
    def arrange(error):
        def load_project(_):
            raise error

        monkeypatch.setattr(check, "load_project", load_project)

    return arrange


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (errors.MismatchError("differs"), 1, "differs"),
        (errors.InputError("bad [b]file[/b]"), 2, "bad [b]file[/b]"),
        (errors.BoardError("silent"), 3, "silent"),
        (errors.RefusedError("no"), 4, "no"),
        (OSError(errno.EACCES, "Permission denied", "a.csv"), 2, "a.csv: Permission denied."),
        (OSError(errno.EIO, "Input/output error"), 3, "Input/output error."),
        (OSError(errno.ENOSPC, "No space left"), 2, "No space left."),
        (KeyboardInterrupt(), 130, "interrupted."),
    ],
)
def test_a_failure_is_one_line_and_an_exit_code(fail_with, error, code, message):
    fail_with(error)
    assert run("check", "--json") == (code, "", f"error: {message}\n")


@pytest.mark.parametrize("args", [("--debug", "check"), ("check", "--debug")])
def test_debug_adds_the_traceback_wherever_it_stands(fail_with, args):
    fail_with(errors.BoardError("silent"))
    code, _, stderr = run(*args)
    assert code == 3
    assert "Traceback" in stderr


def test_a_bug_is_not_taken_for_a_mismatch(fail_with, monkeypatch, capsys):
    fail_with(KeyError("x"))
    monkeypatch.setattr(sys, "argv", ["gammactl", "check"])
    with pytest.raises(SystemExit) as stop:
        cli.main()
    assert stop.value.code == 70
    assert capsys.readouterr().err.startswith("error: KeyError: 'x'. This is a bug")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["chek"], "Did you mean 'check'"),
        (["check", "--jsno"], "--json"),
        (["init"], "--board"),
        (["init", "--board", "pico"], "--chip"),
        (["--json", "check"], "No such option"),
    ],
)
def test_bad_usage(args, message):
    code, stdout, stderr = run(*args)
    assert (code, stdout) == (2, "")
    assert message in stderr


def test_version():
    assert run("--version") == (0, f"gammactl {gammabuf.__version__}\n", "")


def test_every_listed_command_has_its_help():
    overview = run("--help").stdout
    names = [line.split()[0] for line in overview.split("Commands:\n")[1].splitlines()]
    assert names[:3] == ["adopt", "init", "check"]
    for name in names:
        code, stdout, _ = run(name, "--help")
        assert code == 0
        assert stdout.startswith(f"Usage: gammactl {name} ")


def test_json_has_stdout_to_itself(monkeypatch, tmp_path):
    load = check.load_project
    monkeypatch.setattr(check, "load_project", lambda path: console.show("chatter") or load(path))
    result = run("check", make_project(tmp_path), "--json")
    assert result.json()["role"] == "loader"
    assert result.stderr == "chatter\n"


@pytest.mark.parametrize("command", ["--help", "check"])
def test_quick_commands_import_nothing_heavy(tmp_path, command):
    done = spawn(command, cwd=make_project(tmp_path), python=["-X", "importtime"])
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    heavy = {"numpy", "scipy", "matplotlib", "openpyxl", "mpremote", "gammasim", "tomlkit"}
    assert done.returncode == 0
    assert "typer" in imported
    assert not imported & heavy


@pytest.mark.skipif(os.name == "nt", reason="Windows has no EPIPE")
@pytest.mark.parametrize("command", ["--help", "check"])
def test_a_closed_pipe_ends_quietly(tmp_path, command):
    reader, writer = os.pipe()
    os.close(reader)
    done = spawn(command, cwd=make_project(tmp_path), stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_an_ascii_stdout_gets_every_number(tmp_path):
    day = default_curves("BUF08800")["day"]
    project = make_project(tmp_path, "BUF08800", curves={"5µs 昼": day})
    done = spawn("check", project, env={"PYTHONIOENCODING": "ascii", "COLUMNS": "20"})
    assert done.returncode == 0
    assert rb"5us \u663c" in done.stdout
    for code in day:
        assert f"{code} {code * 18 / 1024:6.3f} V".encode() in done.stdout
