"""Public holidays, by the `holidays` package, which is loaded only once a code is given."""

import re
from datetime import date
from functools import lru_cache

from bdstream.errors import InputError

_CODE = re.compile(r"[A-Z]{2,3}(-.+)?")
_EPOCH = date(1970, 1, 1).toordinal()
_CACHED_CODES = 1024
_CACHED_YEARS = 4096


def check_holidays(code: object) -> None:
    """Refuse all but a country that the package knows, or a country and one of its parts."""
    if not isinstance(code, str) or not _CODE.fullmatch(code) or not _is_known(code):
        raise InputError(
            f"holidays: {code!r} is not the code of a country or of a part of one, "
            "such as 'FR' or 'DE-BY'"
        )


def is_holiday(code: str, day: int) -> bool:
    """`day` counts local days since 1970-01-01. One that is on no calendar is no holiday."""
    try:
        year = date.fromordinal(_EPOCH + day).year
    except (ValueError, OverflowError):
        return False
    return day in _holidays_in(code, year)


@lru_cache(_CACHED_CODES)
def _is_known(code: str) -> bool:
    try:
        _dates(code, [])
    except NotImplementedError:
        return False
    return True


@lru_cache(_CACHED_YEARS)
def _holidays_in(code: str, year: int) -> frozenset[int]:
    try:
        dates = _dates(code, [year])
    except (ValueError, OverflowError):
        # A country's calendar may end sooner than `datetime` does.
        return frozenset()
    return frozenset(one.toordinal() - _EPOCH for one in dates)


def _dates(code: str, years: list[int]) -> list[date]:
    import holidays

    country, _, subdivision = code.partition("-")
    return list(holidays.country_holidays(country, subdiv=subdivision or None, years=years))
