"""Write the saved state that every later release must be able to resume.

    python -m tests.daemon.save_state

Once a format has been released, its file is never written again.
"""

import gzip
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from bdstream.daemon.database import FILE_NAME, FORMAT
from tests.daemon.signals import batches, messages
from tests.servers import Daemon

FOLDER = Path(__file__).with_name("saved")


def main():
    """A snapshot at row 650, and a journal up to row 800, as SIGKILL leaves them."""
    sent = messages("house", 800)
    with tempfile.TemporaryDirectory() as folder, Daemon(folder) as daemon:
        daemon.send(batches(sent[:650]))
        daemon.wait_for_samples("house", 650)
        daemon.stop()
        daemon.start().send(batches(sent[650:]))
        daemon.wait_for_samples("house", 800)
        daemon.kill()
        with closing(sqlite3.connect(daemon.state / FILE_NAME)) as connection:
            connection.execute("VACUUM")
        FOLDER.mkdir(exist_ok=True)
        packed = gzip.compress((daemon.state / FILE_NAME).read_bytes(), mtime=0)
        (FOLDER / f"format-{FORMAT}.sqlite.gz").write_bytes(packed)


if __name__ == "__main__":
    main()
