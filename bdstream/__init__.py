"""Find the changes in sensor data, and the few incidents among them that are news."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bdstream.dependencies import Configuration, Dependencies
    from bdstream.errors import InputError
    from bdstream.incidents.monitor import Monitor
    from bdstream.offline import Result, detect
    from bdstream.records import Change, Event, Incident, Shift
    from bdstream.stream.detector import StreamDetector

__version__ = "0.1.0"
__all__ = [
    "Change",
    "Configuration",
    "Dependencies",
    "Event",
    "Incident",
    "InputError",
    "Monitor",
    "Result",
    "Shift",
    "StreamDetector",
    "detect",
]

# Names load on first use, so that `bdstream --help` does not wait for numba.
_HOMES = {
    "Change": "records",
    "Configuration": "dependencies",
    "Dependencies": "dependencies",
    "Event": "records",
    "Incident": "records",
    "InputError": "errors",
    "Monitor": "incidents.monitor",
    "Result": "offline",
    "Shift": "records",
    "StreamDetector": "stream.detector",
    "detect": "offline",
}


def __getattr__(name: str) -> Any:
    if name == "drift":
        return import_module("bdstream.drift")
    if name not in _HOMES:
        raise AttributeError(f"module 'bdstream' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"bdstream.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "drift"]
