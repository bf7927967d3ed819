"""Made-up CoNLL-U in Rhapsodie's format."""

import gzip
import re

import numpy as np

_WORDS = "le train part demain matin avec nous sous la pluie vers une autre ville".split()  # noqa: SIM905


def sentence(marked, number=1, speaker="§L1", hertz=200, decibels=60, milliseconds=200):
    """`marked` has `#0.3` where a pause of that length falls. Each word is one syllable."""
    lines, time = [], 1000
    for index, form in enumerate(re.findall(r"#\d\.\d+|\w+'|\w+|[^\w\s]", marked), start=1):
        begin, time = time, time + milliseconds * form[0].isalnum()
        misc = f"AlignBegin={begin}|AlignEnd={time}"
        if form[0] == "#":
            form, misc = "#", f"{misc}|Duration={form[1:]}"
        lines.append("\t".join([str(index), form, *"_" * 7, misc]))
        if form[0].isalnum():
            syllable = f"{misc}|MeanF0={hertz}|AvgAmplitude={decibels}"
            lines.append("\t".join([f"{index}.1", *"_" * 8, syllable]))
    text = re.sub(r" ?#\d\.\d+", "", marked)
    head = [f"# sent_id = Rhap_X-{number}", f"# speaker_id = {speaker}", f"# text = {text}"]
    return "\n".join([*head, *lines]) + "\n\n"


def write_treebank(folder, recordings=16):
    folder.mkdir()
    rng = np.random.default_rng(0)
    for recording in range(recordings):
        sentences = []
        for number in range(4):
            one, two = (" ".join(rng.choice(_WORDS, rng.integers(2, 6))) for _ in range(2))
            marked = f"alors #0.2, {one}, {two} #0.8."
            sizes = rng.integers([180, 55, 150], [220, 65, 250])
            sentences.append(sentence(marked, number, f"§L{recording}", *sizes))
        data = gzip.compress("".join(sentences).encode())
        (folder / f"Rhap_X{recording}.conllu.gz").write_bytes(data)
    return folder
