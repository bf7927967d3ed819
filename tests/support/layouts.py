"""Corpora with a file or a folder for each clip. Their audio files are never decoded."""

import io
import json
import tarfile

from support.treebank import sentence


def tar(members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            (entry := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


def cut(name, source, kind="file"):
    recording = {"sources": [{"type": kind, "channels": [0], "source": source}]}
    supervisions = [{"text": f"Say {name}."}]
    return json.dumps(
        {"id": name, "duration": 1, "recording": recording, "supervisions": supervisions}
    )


def files_of_clip(layout, n):
    """A manifest's entry is its line for this clip."""
    # Some are not Unicode, and some of those cannot be read.
    text = [f"Say {n}.".encode(), f"Café {n}.".encode("cp1252"), b"\x81\xe9"][n % 3]
    audio = {f"s{n}/a{n}.wav": b"RIFF"}
    return {
        "folder": audio | {f"s{n}/a{n}.txt": text},
        "Balalaika": audio | {f"s{n}/a{n}_accent.txt": b" ", f"s{n}/a{n}_punct.txt": text},
        "ESD": {
            f"{n:04}/Sad/{n:04}_000001.wav": b"RIFF",
            f"{n:04}/{n:04}.txt": f"{n:04}_000001\tHi",
        },
        "Festvox": {
            "etc/txt.done.data": f'( a{n} "Say {n}." )\n',
            f"wav/a{n}.wav": b"RIFF",
            f"lab/a{n}.lab": "#\n0.5 1 ah\n" if n % 3 else "#\nah\n",
        },
        "Rhapsodie": {f"r{n}.conllu": sentence("le chat #0.3 dort.", n)},
        "text": {f"s{n}/a.txt": text[:6] if n % 3 < 2 else "One.\nTwo."},
        "WebDataset": {f"s{n}.tar": tar({f"a{n}.wav": b"RIFF", f"a{n}.txt": text})},
        "LJSpeech": audio | {"metadata.csv": f"s{n}/a{n}|Say {n}.\n"},
        "CSV": audio | {"metadata.csv": "audio,text\n" * (n == 0) + f"s{n}/a{n}.wav,Say {n}.\n"},
        "JSON Lines": audio | {"manifest.jsonl": f'{{"audio": "s{n}/a{n}", "text": "Hi."}}\n'},
        "missing audio": {"metadata.csv": f"a{n}.wav|Say {n}.\n"},
        "Lhotse": {
            f"audio/a{n}.wav": b"RIFF",
            "cuts.jsonl": cut(f"c{n}", f"audio/a{n}.wav") + "\n",
        },
        "Lhotse Shar": {
            f"cuts.{n:06}.jsonl": cut(f"c{n}", "", "shar"),
            f"recording.{n:06}.tar": tar({f"c{n}.wav": b"RIFF"}),
        },
    }[layout]


def write_layout(folder, layout, clips):
    for n in range(clips):
        for name, content in files_of_clip(layout, n).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("ab") as file:
                file.write(content.encode() if isinstance(content, str) else content)
    return folder
