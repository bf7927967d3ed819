"""Time a cascade on a 150-word paragraph, against its base writing the same SSML token by token.

The peer is given every advantage: no adapters, one pass in place of two, a key-value cache, and
bitsandbytes' kernel for single tokens. It is told each token, so it never errs.

    python benchmarks/markup.py CASCADE_REF
"""

import sys

import torch
from timing import DEVICE, seconds

from intone_models import load_marker
from intone_models.bundles.hub import transformers_tokeniser
from intone_models.markup.marker import Marker
from intone_models.markup.quantised import load_quantised
from intone_serve.rollout.references import resolve

PARAGRAPH = (
    "Le village se réveille lentement, bien avant que le soleil ne passe la crête. Le boulanger a "
    "déjà sorti sa première fournée, et l'odeur du pain chaud descend jusqu'à la rivière. Sur la "
    "place, deux voisins parlent de la récolte, du prix du lait et de la route que la mairie "
    "promet de refaire depuis dix ans. Les enfants attendent le car en lançant des cailloux dans "
    "la fontaine. Personne ne semble pressé, pourtant chacun sait exactement ce qu'il doit faire. "
    "Vers neuf heures, le facteur arrive avec les journaux et quelques lettres, puis il s'arrête "
    "au café pour donner les nouvelles de la vallée. On apprend alors qu'une famille vient "
    "d'acheter le vieux moulin, qu'elle compte y ouvrir une auberge, et que les travaux "
    "commenceront au printemps. Les uns s'en réjouissent, les autres haussent les épaules. Mais "
    "ce soir, tout le monde ira voir le moulin, comme par hasard."
)


@torch.no_grad()
def main(ref: str) -> None:
    folder = resolve(ref).folder
    cascade, starter = load_marker(folder, device=DEVICE), load_marker(device=DEVICE)
    base = load_quantised(str(folder / "base"), torch.device(DEVICE), "AutoModelForCausalLM")
    tokeniser = transformers_tokeniser(str(folder / "base"))
    # This dialect has the shortest root.
    ssml = cascade.ssml(PARAGRAPH, "google")
    prompt, answer = (
        torch.tensor([tokeniser(t)["input_ids"]], device=DEVICE) for t in (PARAGRAPH, ssml)
    )

    def generate(tokens: int) -> None:
        cache = base(prompt, logits_to_keep=1).past_key_values
        for token in answer[:, :tokens].split(1, dim=1):
            base(token, past_key_values=cache).logits.argmax()

    def median(marker: Marker) -> float:
        return sorted(seconds(lambda: marker.ssml(PARAGRAPH, "google")) for _ in range(7))[3]

    generate(3)
    times = {"cascade": median(cascade), "ssml-starter": median(starter)}
    peer = seconds(lambda: generate(answer.shape[1]))
    print(f"{len(PARAGRAPH.split())} words, on {DEVICE} with {torch.get_num_threads()} threads")
    print(f"  token by token {peer:8.3f} s for {answer.shape[1]} tokens")
    for name, own in times.items():
        print(f"  {name:14} {own:8.3f} s  {peer / own:.0f}× as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
