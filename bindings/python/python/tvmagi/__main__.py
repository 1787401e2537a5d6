"""The `tvmagi` command, which `python -m tvmagi` runs too."""

import signal
import sys

from tvmagi._native import run_command


def main() -> int:
    # Python's own handler would put Ctrl-C off until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command(["tvmagi", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
