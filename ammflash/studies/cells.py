"""The cells of a case file: numbers as different countries write them, and the marks of rows that are no case."""

import re
from collections.abc import Iterable

from ammflash.errors import InputError

DECIMALS = {"point": ".", "comma": ","}
_HOW_TO_SETTLE = "say which is the file's decimal sign, with --decimal point or --decimal comma"
_LEADING = re.compile(r"[^\w.,]*([0-9.,]+(?:[ '\u2019][0-9]{3}(?![0-9])[0-9.,]*)*)")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 4.100 is four and a tenth, or four thousand one hundred
_ERROR = re.compile(r"#([^\s#]+[!?]|N/?[A-Z]{1,2}|[^\W\d]/[^\W\d]|GETTING_DATA|#{2,})")
_TOTALS = "totals?|totale|totaal|sum|summe|somme|suma|soma|gesamt|итого|всего|合计|合計|总计"
_TOTAL = re.compile(rf"((grand|sub)[ -]?)?({_TOTALS})(\W+[0-9]{{4}})?\W*", re.I)
_STATISTIC = re.compile(r"(average|avg|mean|median|mittelwert|moyenne|std\W*dev\w*|standard deviation)\W*", re.I)


class AmbiguousError(InputError):
    """The remedy lies with the whole file, not with the row."""


def _digits(cell: str) -> str:
    return match[1] if (match := _LEADING.match(cell)) else ""


def _grouped(digits: str, decimal: str) -> bool:
    others = re.escape(".,".replace(decimal, "")) + " '\u2019"
    return bool(re.fullmatch(rf"[1-9][0-9]{{0,2}}([{others}][0-9]{{3}})+({re.escape(decimal)}[0-9]*)?", digits))


def decimal_signs(cells: Iterable[str]) -> dict[str, bool]:
    """Those that a number shows beyond doubt, as 0,5 does and 1,500 does not; and if with thousands, as 1.234,5."""
    shown: dict[str, bool] = {}
    for digits in map(_digits, cells):
        for sign in ".," if not _EITHER.fullmatch(digits) else "":
            is_plain = re.fullmatch(rf"[0-9]*{re.escape(sign)}[0-9]+", digits)
            if is_plain or (_grouped(digits, sign) and re.search("[.,]", digits)):
                shown[sign] = shown.get(sign, False) or ".,".replace(sign, "") in digits
    return shown


def plain_number(cell: str, decimal: str, has_thousands: bool) -> str:
    """The cell with a decimal point and no thousands separator."""
    digits, other = _digits(cell), ".,".replace(decimal, "")
    if _grouped(digits, decimal) and (has_thousands or not _EITHER.fullmatch(digits)):
        plain = re.sub(f"[^0-9{decimal}]", "", digits)
    elif other in digits and re.fullmatch(rf"[0-9]+{re.escape(other)}[0-9]+", digits):
        name = "point" if other == "." else "comma"
        raise AmbiguousError(f"the {name} in {cell!r} is ambiguous: {_HOW_TO_SETTLE}")
    else:
        plain = digits
    return cell.replace(digits, plain.replace(decimal, ".") if other not in plain else plain, 1)


def doubt_of(cell: str) -> str:
    """The warning for a point that may separate thousands, in a file that does not show which it is."""
    if not _EITHER.fullmatch(digits := _digits(cell)):
        return ""
    other = digits.replace(".", "")
    return f"{digits} was read as {float(digits):g}, but it is ambiguous, and may be {other}: {_HOW_TO_SETTLE}"


def is_comment(cells: list[str], width: int) -> bool:
    """A spreadsheet's error, such as #N/A, starts with # too."""
    first = cells[0]
    is_error = _ERROR.fullmatch(first) and (len(cells) > 1 or (width == 1 and first.strip("#")))
    return first.startswith("#") and not is_error


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def is_statistic(label: str) -> bool:
    return bool(_STATISTIC.fullmatch(label))
