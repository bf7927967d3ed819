"""What a chat model writes, and how."""

import re

FIRST = "Thank you for calling. Dr. Lee can see you at 3.15 on Friday. It costs $1,200 in all."
LONG = "And then the tide came in over the sand. " * 200
AFTER = "Of course, go ahead. I am listening to you now."


def tokens(text):
    return re.findall(r" ?[A-Za-z]{1,4}| ?\d{1,3}| ?\S", text)
