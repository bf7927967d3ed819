"""OscillaTTS's path from tokens to a waveform, as ONNX graphs for one sentence.

Each function mirrors the `forward` of a module in the folder above, and reads its weights.
A change to one needs the same change to the other; tests/models/oscilla/test_engines.py checks it.
"""
