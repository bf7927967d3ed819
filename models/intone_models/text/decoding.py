"""Text that was saved in a Windows code page, when no language is known to choose one by."""

import re

from intone_models.errors import InputError

# Accented letters are scattered in a Western word, and Cyrillic ones fill theirs.
CYRILLIC_WORD = re.compile(rb"[\xc0-\xff]{4}")


def decode_code_page(data: bytes, source: str) -> tuple[str, str]:
    """The text, and the name of its code page: Windows-1252, or Windows-1251 for Cyrillic."""
    high, latin = (len(re.findall(letters, data)) for letters in (rb"[\xc0-\xff]", b"[A-Za-z]"))
    code_page = "Windows-1251" if CYRILLIC_WORD.search(data) or high > latin + 1 else "Windows-1252"
    try:
        if not re.search(rb"[\x00-\x08\x0e-\x19]", data):
            return data.decode(code_page), code_page
    except UnicodeDecodeError:
        pass
    raise InputError(f"{source} is not text in UTF-8, UTF-16 or {code_page}")
