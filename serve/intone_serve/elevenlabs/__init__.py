"""ElevenLabs' text-to-speech protocol, over HTTP and WebSocket, on the speech graph."""
