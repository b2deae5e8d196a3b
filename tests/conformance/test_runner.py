"""The runner against programs that misbehave in many ways.

No test depends on how fast the machine is: a short time-out is used only where the program would
never answer, and the others wait as long as it takes.
"""

import os
import subprocess
import sys
import time
import tracemalloc

import psutil
import pytest

from crade_ref import CradeError
from crade_ref.conformance.process import STDERR_KEPT
from crade_ref.conformance.runner import run_program
from crade_ref.conformance.vectors import InvalidCase

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the runner needs Linux or macOS")

NEEDS_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="orphans are traced on Linux only")
PATIENT = 120
BRIEF = 0.15
MAX_MEMORY = 20e6

# Together these are larger than any pipe's buffer.
CASES = [InvalidCase(name, "", {"y": "0" * 300_000}) for name in "abc"]

PRELUDE = """
import json, os, signal, sys, time
def say(text): os.write(1, text if isinstance(text, bytes) else text.encode())
def reply(line): return json.dumps({"id": json.loads(line)["id"], "tau_db": 1}) + "\\n"
def serve():
    for line in sys.stdin: say(reply(line))
def sleeper(**options):
    import subprocess
    print(subprocess.Popen(["sleep", "600"], **options).pid, file=sys.stderr, flush=True)
"""


def run(program, timeout=PATIENT):
    return run_program([sys.executable, "-S", "-c", PRELUDE + program], CASES, timeout)


def is_gone(pid):
    """A kill takes effect when the process is next scheduled."""
    deadline = time.monotonic() + PATIENT
    try:
        while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
    except psutil.NoSuchProcess:
        pass
    return True


FINE = {
    "line by line": "serve()",
    "buffers until the end of input": "say(''.join(map(reply, sys.stdin.readlines())))",
    "in another order": "say(''.join(map(reply, reversed(sys.stdin.readlines()))))",
    "no last line end": "say(''.join(map(reply, sys.stdin)).strip())",
    "CRLF, blank lines, a byte-order mark": (
        "say('\\ufeff' + '\\r\\n\\r\\n'.join(reply(line).strip() for line in sys.stdin))"
    ),
    "a byte at a time": "for c in ''.join(map(reply, sys.stdin)): say(c); time.sleep(0.001)",
    "floods stderr first": "sys.stderr.write('x' * 10**7); serve()",
    "closes its input unread": (
        "os.close(0); say(''.join(reply(json.dumps({'id': c})) for c in 'abc'))"
    ),
}


@pytest.mark.parametrize("behaviour", FINE)
def test_every_answer_arrives(behaviour):
    transcript = run(FINE[behaviour])
    assert transcript.breakdown is None
    assert {name: a.numbers for name, a in transcript.answers.items()} == {
        name: {"tau_db": 1.0} for name in "abc"
    }
    assert len(transcript.stderr) <= STDERR_KEPT


UNREADABLE = [
    ("say('loading\\n'); serve()", "line 1 of the output is not JSON: loading"),
    ("say('[1]\\n')", "not a JSON object"),
    ("say('{\"tau_db\": 1}\\n')", 'no "id"'),
    ('say(\'{"id": ["a"]}\\n\')', 'no "id"'),
    ('say(\'{"id": "d"}\\n\')', "an id that was not sent"),
    ('while True: say(\'{"id": "a"}\\n\')', "line 2 of the output answers a case for the second"),
    ("serve(); say('done')", "line 4 of the output is not JSON"),
    ('say(\'{"id": "a", "tau_db": 1, "tau_db": 2}\\n\')', "repeats the key 'tau_db'"),
    ('say(\'{"id": "a", "error": false}\\n\')', '"error" that is not a string'),
    ("say(b'\\xff\\xfe\\n')", "is not UTF-8"),
    ("say(b'\\x00\\x1b[2J\\n')", "is not JSON"),
    ("sys.stdout.write('[' * 500_000 + '\\n')", "nested too deeply"),
    ("while True: say('y\\n' * 1000)", "is not JSON"),
    ("while True: say('y' * 10_000)", "is longer than"),
    ("while True: say(' ' * 10_000)", "is longer than"),
    ("while True: say('\\n' * 1000)", "is blank"),
]


@pytest.mark.parametrize(("program", "message"), UNREADABLE)
def test_unreadable_output_ends_the_run(program, message):
    breakdown = run(program).breakdown
    assert breakdown.kind == "unreadable"
    assert message in breakdown.message
    assert len(breakdown.message) < 400


@pytest.mark.parametrize(
    ("program", "message", "case"),
    [
        ("sys.exit(3)", "status 3 before", "a"),
        ("pass", "status 0 before", "a"),
        ("say(reply(input())); say('{\"id\": '); sys.exit(1)", "status 1 before", "b"),
        ("say(reply(input())); os.kill(os.getpid(), signal.SIGKILL)", "signal 9", "b"),
        ("serve(); sys.exit(4)", "status 4 after", None),
    ],
)
def test_a_crash_is_told_with_its_status_and_case(program, message, case):
    breakdown = run(program).breakdown
    assert (breakdown.kind, breakdown.case) == ("crash", case)
    assert message in breakdown.message


def test_the_end_of_stderr_is_kept():
    assert run("sys.stderr.write('x' * 10**6); 1 / 0").stderr.endswith("division by zero\n")


@pytest.mark.parametrize(
    "program",
    [
        "time.sleep(600)",
        "sys.stdin.read(); time.sleep(600)",
        "os.close(1); os.close(2); time.sleep(600)",
        "while True: os.write(2, b'x' * 10_000)",
        "while True: say(' '); time.sleep(0.01)",
        "signal.signal(signal.SIGTERM, signal.SIG_IGN); os.kill(os.getpid(), signal.SIGSTOP)",
    ],
)
def test_silence_is_a_timeout_and_the_program_is_ended(program):
    before = psutil.Process().children()
    breakdown = run(program, BRIEF).breakdown
    assert (breakdown.kind, breakdown.case) == ("timeout", "a")
    assert psutil.Process().children() == before


def test_a_program_that_answers_and_stays_is_a_timeout():
    # The wait is lengthened until even a loaded machine has got through the answers.
    runs = (run("serve(); time.sleep(600)", seconds).breakdown for seconds in (0.5, 5, PATIENT))
    breakdown = next(found for found in runs if found.case is None)
    assert breakdown.kind == "timeout"
    assert "did not exit" in breakdown.message


def test_each_answer_restarts_the_clock(monkeypatch, tmp_path):
    """The program moves the clock: 100 s before each of three answers, with a time-out of 150."""
    clock = tmp_path / "clock"
    clock.touch()
    monkeypatch.setattr(time, "monotonic", lambda: 100.0 * clock.stat().st_size)
    # Its stderr is read in turn with its output, so a flood there waits until an answer is read.
    tick = f"open({str(clock)!r}, 'ab', 0).write(b'.')"
    program = f"for line in sys.stdin: {tick}; say(reply(line)); sys.stderr.write('x' * 4 * 10**6)"
    assert run(program, 150).breakdown is None


@pytest.mark.parametrize(
    "program",
    ["while True: say('y' * 60_000)", "for _ in range(500): os.write(2, b'x' * 60_000)"],
)
def test_a_flood_does_not_fill_memory(program):
    tracemalloc.start()
    try:
        run(program)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < MAX_MEMORY


@pytest.mark.parametrize(
    ("program", "ending"),
    [
        ("sleeper(); serve()", None),
        pytest.param("sleeper(process_group=0); serve()", None, marks=NEEDS_LINUX),
        pytest.param("sleeper(start_new_session=True); serve()", None, marks=NEEDS_LINUX),
        ("sleeper(); sys.exit(1)", "crash"),
        ("sleeper(start_new_session=True); say('?\\n'); time.sleep(600)", "unreadable"),
    ],
)
def test_a_child_that_holds_the_pipes_neither_blocks_nor_survives(program, ending):
    transcript = run(program)
    assert (transcript.breakdown and transcript.breakdown.kind) == ending
    assert is_gone(int(transcript.stderr))


def test_an_older_child_of_ours_is_left_alone():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        run("sleeper(); serve()")
        assert bystander.poll() is None


def test_a_command_that_cannot_start_is_refused(tmp_path):
    (tmp_path / "text").write_text("not a program")
    for name, cause in [("absent", "No such file"), ("text", "Permission denied")]:
        with pytest.raises(CradeError, match=f"cannot start .*{name}': {cause}"):
            run_program([str(tmp_path / name)], CASES, PATIENT)


def test_no_shell_reads_the_arguments():
    command = [sys.executable, "-S", "-c", "import sys; sys.exit(sys.argv[1])", "$HOME; *"]
    assert run_program(command, CASES, PATIENT).stderr == "$HOME; *\n"
