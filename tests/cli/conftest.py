from types import SimpleNamespace

import pytest

from bdstream.cli import main
from bdstream.cli.simulate import simulate_house
from bdstream.compiling import compile_kernels
from bdstream.records import iso_time

START = 1_767_225_600


@pytest.fixture
def command(capsys):
    """Run a command in this process."""

    compile_kernels()

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def write_table(tmp_path):
    """Save values as a CSV file with a row every ten seconds."""

    def write(channels, values, name="house.csv"):
        lines = [
            ",".join([iso_time(START + 10 * number), *map(str, row)])
            for number, row in enumerate(values.tolist())
        ]
        path = tmp_path / name
        path.write_text("\n".join([",".join(["time", *channels]), *lines, ""]), encoding="utf-8")
        return path

    return write


@pytest.fixture
def house():
    return simulate_house(900)


@pytest.fixture
def house_file(write_table, house):
    return write_table(house.channels, house.values)
