"""A real house, from the original file through `bdstream replay` to the running daemon."""

import subprocess
import sys

from tests.servers import Daemon, program

MAINS, HEATER = "Global_active_power", "Sub_metering_3"


def test_the_mains_changes_when_the_water_heater_does(tmp_path, recordings):
    path = recordings / "household" / "household_power_consumption.txt"
    _, *lines = (line.split(";") for line in path.read_text().splitlines())
    whole = [cells for cells in lines if len(cells) == 9]
    measured = sum(cells[2] != "?" for cells in whole)
    with Daemon(tmp_path) as daemon:
        replay = [sys.executable, "-m", "bdstream", "replay", path, "--to", daemon.input]
        columns = f"{MAINS},Sub_metering_1,Sub_metering_2,{HEATER}"
        for flags in [], ["--stream", "house", "--columns", columns]:
            subprocess.run([*replay, "--speed", "max", *flags], check=True, capture_output=True)
        for stream in path.stem, "house":
            assert measured <= daemon.wait_for_samples(stream, measured) <= len(lines)
        days = {"{2}-{1:0>2}-{0:0>2}".format(*cells[0].split("/")) for cells in whole}
        changes = daemon.events(stream="house")
        assert len(changes) > 100 and {change["time"][:10] for change in changes} <= days

        def follows(given, channel):
            labels = {"stream": "house", "given": given, "channel": channel}
            return daemon.metric("dependency_probability", **labels) or 0

        assert follows(HEATER, MAINS) > 0.7 > 0.3 > follows(HEATER, "Sub_metering_1")
        command = [program("promtool"), "check", "metrics"]
        subprocess.run(command, input=daemon.get("/metrics")[1], check=True)
