"""A signal stops the program even where other code discards the handler's exception."""

import signal
import subprocess
import sys

import pytest

PROGRAM = """
import signal, sys, time
from oatk_cli.cli.signals import RESEND_SECONDS, stopping_on_signals

def send():
    signal.raise_signal(int(sys.argv[1]))

def discarded():
    try:
        send()
    except BaseException:
        pass

class InDestructor:
    def __del__(self):
        send()

def work():
    for _ in range(3000):
        time.sleep(0.01)
    print("not stopped")

def clean_up_slowly():
    try:
        send()
    finally:
        for _ in range(20):
            time.sleep(RESEND_SECONDS)
        print("clean")

with stopping_on_signals():
    exec(sys.argv[2])
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("steps", "printed"),
    [
        ("discarded(); work()", ""),
        ("InDestructor(); work()", ""),
        ("discarded()", ""),
        ("clean_up_slowly()", "clean\n"),
    ],
)
def test_a_signal_ends_the_block_and_lets_it_clean_up(number, steps, printed):
    command = [sys.executable, "-c", PROGRAM, str(int(number)), steps]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (128 + number, printed), done.stderr
