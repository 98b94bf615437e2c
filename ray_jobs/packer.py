"""Prints the folder in ``$FOLDER`` as an archive. Its text is run as a job on a head, with the standard library alone.

The Jobs API has no downloads, only logs, and never deletes a log. So this job stays until it is stopped, and then
empties its own.
"""

import base64
import io
import os
import signal
import sys
import tarfile
import time
from pathlib import Path
from typing import Any

#: The lines before and after the archive, which is a tar file in lines of base64.
BEGIN = "-----begin archive-----"
END = "-----end archive-----"
#: How long the archive is kept for a client, which may have been killed.
LONGEST_WAIT_S = 3600

_BYTES_PER_LINE = 48 * 1024


class _Lines(io.RawIOBase):
    def write(self, data: Any) -> int:
        print(base64.b64encode(data).decode())
        return len(data)


def _unless_hidden(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    return None if Path(member.name).name.startswith(".") else member


def _main(folder: Path) -> None:
    if not folder.is_dir():
        sys.exit(f"the head has no folder {folder}")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        print(f"\n{BEGIN}")
        with tarfile.open(fileobj=_Lines(), mode="w|", bufsize=_BYTES_PER_LINE) as archive:
            archive.add(folder, ".", filter=_unless_hidden)
        print(END, flush=True)
        time.sleep(LONGEST_WAIT_S)
    finally:
        sys.stdout.flush()
        os.ftruncate(sys.stdout.fileno(), 0)


if __name__ == "__main__":
    _main(Path(os.environ["FOLDER"]).expanduser())
