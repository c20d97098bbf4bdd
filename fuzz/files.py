"""Any file gives rows in order or an InputError: python -m fuzz.files -max_total_time=300"""

import gzip
import tempfile
import warnings

import atheris
import numpy as np

from fuzz.running import fuzz

with atheris.instrument_imports(
    include=["bdstream.feeds", "bdstream.files"], enable_loader_override=False
):
    from bdstream.errors import InputError
    from bdstream.files.recording import read_recording
    from bdstream.files.settings import FileSettings

# An input's first byte chooses among these.
SETTINGS = [
    FileSettings(),
    FileSettings(timezone="Europe/Paris", date_order="day"),
    FileSettings(decimal=",", separator=";", date_order="month"),
    FileSettings(time_column=("none",)),
]
FILES = [
    "time,a,b\n2026-01-01T00:00:00Z,1,2\n2026-01-01T00:00:01+01:00,?,2.5e3\n",
    "sep=;\r\nDate;Time;W\r\n25/10/2026;02:30:00;1.234,5\r\n25/10/2026;02:30:00;412 W\r\n",
    '"TOA5","x"\n"TIMESTAMP","RECORD","t"\n"TS","RN","C"\n"","","Avg"\n'
    '"2026-01-01 00:00:00",1,"NAN"\n',
    "entity_id,state,last_changed\ns.a,1,2026-01-01T00:00:00.000Z\ns.b,on,2026-01-01T00:00:01.000Z\n",
    "#datatype,string,long,dateTime:RFC3339,double,string\n,result,table,_time,_value,_field\n"
    ",,0,2026-01-01T00:00:00Z,1.5,w\n",
    "when\tv\nJan 5, 2026 1:00 PM\t1\nJan 4, 2026 12:00 AM\t-2\n",
    "1767225600000 1 2\n1767225601000 3 4\n",
    '{"time":1767225600,"values":{"a":1}}\n{"time":1767225601,"a":{"b":[1,null,true]}}\n',
    'm,p=L1 w=1.5,n=3i,on=t,s="a b" 1767225600000000000\nm,p=L1 w=2 1767225601000000000\n',
]
WORDS = ["1e308", "-1e308", "1e999", "nan", "inf", "9999-12-31", "0001-01-01", "24:00", "+23:59"]
WORDS += ["time", "date", "value", "name", "UTC", "\\ud800", "9" * 40, "[" * 40, "\ufeff", "٣", "²"]


def attempt(data):
    with tempfile.NamedTemporaryFile() as file:
        file.write(data[1:])
        file.flush()
        try:
            recording = read_recording(file.name, SETTINGS[sum(data[:1]) % len(SETTINGS)])
        except InputError:
            return
    with recording:
        blocks = list(recording.blocks())
        assert recording.summary and sum(len(block.values) for block in blocks) == recording.rows
    for block in blocks:
        assert block.values.shape[1] == len(recording.channels) and not np.isinf(block.values).any()
        assert block.times is None or (np.diff(block.times) >= 0).all()


if __name__ == "__main__":
    warnings.simplefilter("error")
    files = [text.encode() for text in FILES]
    files += [gzip.compress(files[0]), FILES[1].encode("utf-16")]
    fuzz("files", attempt, [bytes([kind]) + file for kind in (0, 1) for file in files], WORDS)
