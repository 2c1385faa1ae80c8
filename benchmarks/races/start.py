"""The README's command in a new process, with its compiled code cached."""

import subprocess
import sys

from benchmarks.peers import Peer, race
from benchmarks.timing import warm_time

README = "cca --example heart --x age mismatch --y wait survival:death"


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def run(reference):
    peer = Peer("importing lifelines", warm_time(lambda: python("-c", "import lifelines"))[0])
    yield race(
        "The README's command", lambda: python("-m", "survcca", *README.split()), peer, 1 / 1.3
    )
    yield race("survcca --help", lambda: python("-m", "survcca", "--help"), peer, None)
