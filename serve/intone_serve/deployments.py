"""The working stages of the synthesis graph."""

import numpy as np
import ray

from intone_models.speech import WARM_UP, Delivery
from intone_models.text.front_end import Script, Sentence, write_script
from intone_serve.replica_port import listen_on_node_address


class FrontEnd:
    def __init__(self) -> None:
        listen_on_node_address()
        write_script("warm", "en-us")

    def __call__(self, text: str, language: str) -> Script:
        return write_script(text, language)


class Synthesiser:
    def __init__(self, ref: str, threads: int) -> None:
        # The other deployments share this module, and start sooner without torch and MLflow.
        import torch

        from intone_models import load_voice
        from intone_serve.references import resolve

        listen_on_node_address()
        torch.set_num_threads(threads)
        self.voice = load_voice(resolve(ref).folder, device="cuda" if ray.get_gpu_ids() else "cpu")
        self.voice.say_phonemes(WARM_UP)

    # A coroutine runs on the replica's one loop, so sentences take turns with all its threads.
    async def __call__(self, sentence: Sentence, delivery: Delivery) -> np.ndarray:
        return self.voice.perform(sentence, delivery).samples
