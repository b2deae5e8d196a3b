"""What all commands share: streams that fail, memory that runs out, and seeds in JSON."""

import json
import os
import subprocess
import sys

import pytest

import crade_ref as crade
from crade_ref.cli.app import app, run
from crade_ref.cli.output import print_json, print_table, warn

needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")

POPULATION = crade.data_path("examples", "population.csv")
ENUMERATE = ["enumerate", str(POPULATION), "--y1", "y1", "--y0", "y0", "--n1", "2"]
PRINTERS = {
    "help": lambda: app(["--help"]),
    "version": lambda: app(["--version"]),
    "table": lambda: print_table(["a"], [[1]]),
    "long JSON": lambda: print_json({"a": [0] * 10_000}),
}
each_printer = pytest.mark.parametrize("command", PRINTERS.values(), ids=PRINTERS)


def exit_code(command, **streams):
    with pytest.MonkeyPatch.context() as patch:
        for name, stream in streams.items():
            patch.setattr(sys, name, stream)
        with pytest.raises(SystemExit) as stop:
            run(command)
    return stop.value.code


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return open(writer, "w")


@needs_full_device
@each_printer
def test_output_on_a_full_disk_is_one_line_of_refusal(command, capsys):
    with open("/dev/full", "w") as full:
        assert exit_code(command, stdout=full) == 2
    expected = "error: cannot write to standard output: No space left on device\n"
    assert capsys.readouterr().err == expected


@needs_full_device
def test_python_adds_nothing_to_that_as_it_exits():
    with open("/dev/full", "w") as full:
        program = [sys.executable, "-m", "crade_ref", "--version"]
        done = subprocess.run(program, stdout=full, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


@each_printer
def test_a_reader_that_leaves_is_neither_an_error_nor_a_failed_check(command, capsys):
    with closed_pipe() as pipe:
        assert exit_code(command, stdout=pipe) == 141
    assert capsys.readouterr().err == ""


@each_printer
def test_a_result_is_not_lost_in_silence_when_output_is_closed(command, capsys):
    assert exit_code(command, stdout=None) == 2
    assert "standard output: it is closed" in capsys.readouterr().err


def test_a_command_finishes_and_keeps_its_verdict_after_the_reader_has_left():
    def failing_check():
        print("a line", flush=True)
        sys.exit(1)

    with closed_pipe() as pipe:
        assert exit_code(failing_check, stdout=pipe) == 1


@pytest.mark.parametrize("stream", [closed_pipe, lambda: None])
def test_a_warning_that_cannot_be_shown_spoils_no_result(stream, capsys):
    errors = stream()
    assert exit_code(lambda: (warn("a doubt"), print_json({})), stderr=errors) == 0
    assert capsys.readouterr().out == "{}\n"
    if errors:
        errors.close()


def test_a_lack_of_memory_is_one_line_of_refusal(capsys):
    assert exit_code(lambda: bytearray(2**62)) == 2
    assert capsys.readouterr().err.startswith("error: there is not enough memory")


@pytest.mark.parametrize(
    "arguments",
    [[*ENUMERATE, "--out"], ["study", "main", "--out"], ["plot", "--out", "unused"]],
    ids=lambda arguments: arguments[0],
)
def test_a_name_that_is_too_long_is_refused(arguments, tmp_path, capsys):
    assert exit_code(lambda: app([*arguments, str(tmp_path / ("x" * 300))])) == 2
    assert "File name too long" in capsys.readouterr().err


def test_a_reader_of_doubles_finds_a_large_seed_as_text(capsys):
    print_json({"small": {"seed": 2**53}, "large": {"seed": 2**53 + 1}})
    assert json.loads(capsys.readouterr().out, parse_int=float) == {
        "small": {"seed": 2.0**53},
        "large": {"seed": 2.0**53, "seed_text": "9007199254740993"},
    }
