"""Run the `pace6` command in this process, through its real entry point."""

import io
import json
import re
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

from pace6.cli.main import main

COMMAND = [sys.executable, "-P", "-c", "from pace6.cli.main import main; main()"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def pace6(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    status = 0
    with (
        patch.object(sys, "argv", ["pace6", *map(str, arguments)]),
        patch.object(signal, "signal"),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as ending:
            status = ending.code
    # Whether a kernel is compiled now depends on the tests that ran before.
    said = re.sub(r"(?m)^Compiling the path engine.*\n", "", err.buffer.getvalue().decode())
    return Outcome(status, out.buffer.getvalue().decode(), said)
