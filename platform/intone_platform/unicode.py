"""Unicode text, however it was saved."""

import codecs
import contextlib
import re

from intone_platform.errors import UsageError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by a byte-order mark or by the zero bytes of spaces and digits."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data.rstrip(b"\0")[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if (even + odd) * 50 > len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode_unicode(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32. XML may also be in the code page that it declares."""
    try:
        return data.decode(wide_encoding(data) or "utf-8-sig")
    except UnicodeDecodeError:
        if declared := _XML_ENCODING.match(data):
            with contextlib.suppress(LookupError, UnicodeError):
                return data.decode(declared[1].decode())
        raise UsageError(f"{source} is not UTF-8 or UTF-16 text") from None
