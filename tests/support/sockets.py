"""A client of ElevenLabs' WebSocket protocol."""

import base64
import contextlib
import itertools
import json
from urllib.parse import urlencode

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from support.service import KEY

_ids = itertools.count()


class Answer:
    """The messages of one context, up to its last."""

    def __init__(self, messages):
        self.messages = messages
        self.audio = b"".join(base64.b64decode(m.get("audio") or "") for m in messages)
        self.alignments = [m["alignment"] for m in messages if m.get("alignment")]
        self.text = "".join("".join(alignment["chars"]) for alignment in self.alignments)
        self.warnings = [warning for m in messages for warning in m.get("warnings", [])]
        self.errors = [m for m in messages if "error" in m]


class Socket:
    def __init__(self, connection):
        self.connection = connection

    def send(self, **message):
        self.connection.send(json.dumps(message))

    def receive(self, seconds=60):
        return json.loads(self.connection.recv(seconds))

    def answer(self, context_id=None):
        """Other contexts' messages are skipped."""
        messages = []
        while not (messages and messages[-1].get("isFinal")):
            if (message := self.receive()).get("contextId") == context_id:
                messages.append(message)
        return Answer(messages)

    def say(self, pieces, context_id=None, **opening):
        context_id = context_id or f"context-{next(_ids)}"
        if opening:
            self.send(text=" ", context_id=context_id, **opening)
        for piece in [pieces] if isinstance(pieces, str) else pieces:
            self.send(text=piece, context_id=context_id)
        self.send(context_id=context_id, flush=True)
        self.send(context_id=context_id, close_context=True)
        return self.answer(context_id)

    def until_closed(self):
        """The messages that are left, and the close code."""
        messages = []
        try:
            while True:
                messages.append(self.receive())
        except ConnectionClosed as closed:
            return Answer(messages), closed.rcvd.code


@contextlib.contextmanager
def open_socket(
    url, voice="heart", route="multi-stream-input", headers=None, options=None, **query
):
    query = urlencode({"output_format": "pcm_24000"} | query)
    address = f"{url.replace('http', 'ws', 1)}/v1/text-to-speech/{voice}/{route}?{query}"
    headers = {"xi-api-key": KEY} if headers is None else headers
    options = {"proxy": None, "open_timeout": 60, "close_timeout": 1} | (options or {})
    with connect(address, additional_headers=headers, **options) as connection:
        yield Socket(connection)
