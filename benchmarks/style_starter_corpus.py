"""Write the synthetic part of the style starter's corpus: the starter's voices, in known manners.

    python benchmarks/style_starter_corpus.py ENGLISH FRENCH OUT

ENGLISH and FRENCH have a sentence on each line. Audiobooks seldom go as fast, slow, high or low.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.sax.saxutils import escape

GENDERS = {"heart": "female", "default": "female", "siwis": "female", "michael": "male"}
ROWS = {"heart": 200, "default": 100, "siwis": 250, "michael": 450}
RATES, SEMITONES = (0.55, 1.35), (-5, 7)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("english", "french", "out"):
        parser.add_argument(name, type=Path)
    options, rng, rows = parser.parse_args(), random.Random(0), []
    for voice, count in ROWS.items():
        lines = (options.french if voice == "siwis" else options.english).read_text().splitlines()
        for text in rng.sample([line for line in lines if 20 <= len(line) <= 90], count):
            manner = f'rate="{rng.uniform(*RATES):.0%}" pitch="{rng.uniform(*SEMITONES):+.1f}st"'
            rows.append({"ssml": f"<prosody {manner}>{escape(text)}</prosody>", "voice": voice})
    with tempfile.TemporaryDirectory() as folder:
        (texts := Path(folder, "texts.jsonl")).write_text("\n".join(map(json.dumps, rows)))
        intone = Path(sys.executable).with_name("intone")
        subprocess.run([intone, "synthesise", texts, "--out", options.out], check=True)
    manifest = options.out / "manifest.jsonl"
    spoken = map(json.loads, manifest.read_text().splitlines())
    manifest.write_text("\n".join(json.dumps(r | {"gender": GENDERS[r["voice"]]}) for r in spoken))


if __name__ == "__main__":
    main()
