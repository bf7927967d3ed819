"""Keep passwords, keys and tokens out of messages, logs and runs."""

import os
import re

_SECRET_NAME = re.compile(r"SECRET|PASSWORD|PASSWD|TOKEN$|CREDENTIALS?$|_KEY(_ID)?$", re.IGNORECASE)
# A password may hold any character, so this runs to the last @ of the address.
_USER_INFO = re.compile(r"(?<=://)[^\s/:@]*:(?!\d+(?:[/\s]|$))\S*@")
_IN_QUERY = re.compile(r"(?i)([?&][\w-]*(?:key|token|password|secret|signature|sig)=)[^\s&'\"]+")
_HIDDEN = "***"
# A shorter value could be an ordinary word of the text.
_MIN_SECRET_LENGTH = 8


def is_secret(name: str, value: str) -> bool:
    """Whether this variable of the environment must not be shown."""
    return bool(_SECRET_NAME.search(name)) or _without_credentials(value) != value


def redact(text: str) -> str:
    text = _without_credentials(text)
    for name, value in os.environ.items():
        if len(value) >= _MIN_SECRET_LENGTH and value in text and is_secret(name, value):
            text = text.replace(value, _HIDDEN)
    return text


def _without_credentials(text: str) -> str:
    return _IN_QUERY.sub(rf"\1{_HIDDEN}", _USER_INFO.sub(f"{_HIDDEN}@", text))
