import pytest

from intone_platform.errors import UsageError
from intone_platform.unicode import decode_unicode


def test_xml_is_read_in_the_code_page_that_it_declares():
    text = "<?xml version='1.0' encoding='windows-1252'?><speak>café, 5 €</speak>"
    assert decode_unicode(text.encode("cp1252"), "it") == text
    for other in (text.replace("windows-1252", "hex"), "café"):
        with pytest.raises(UsageError, match="it is not UTF-8"):
            decode_unicode(other.encode("cp1252"), "it")
