"""A chat model behind OpenAI's API on loopback, for `intone evaluate prompt:MODEL` without Ollama.

python benchmarks/chat_server.py FOLDER PORT
"""

import sys

import torch
import uvicorn
from fastapi import FastAPI

from intone_models.bundles.hub import transformers_model, transformers_tokeniser

LOOP_TOKENS = 60
model = transformers_model("AutoModelForCausalLM", sys.argv[1], dtype="bfloat16")
tokeniser, api = transformers_tokeniser(sys.argv[1]), FastAPI()


def is_looping(reply: torch.Tensor) -> torch.Tensor:
    """A small model often repeats itself to the limit on tokens, which takes minutes."""
    if len(reply) <= LOOP_TOKENS:
        return torch.tensor([False])
    return (reply[:-1].unfold(0, LOOP_TOKENS, 1) == reply[-LOOP_TOKENS:]).all(1).any()[None]


@api.post("/v1/chat/completions")
async def complete(request: dict) -> dict:
    prompt = tokeniser.apply_chat_template(
        request["messages"], add_generation_prompt=True, return_tensors="pt"
    )
    start = prompt["input_ids"].shape[1]
    stops = [lambda tokens, scores, **_: is_looping(tokens[0, start:])]
    tokens = model.generate(
        **prompt, max_new_tokens=request["max_tokens"], do_sample=False, stopping_criteria=stops
    )
    reply = tokeniser.decode(tokens[0, start:], skip_special_tokens=True)
    return {"choices": [{"message": {"role": "assistant", "content": reply}}]}


uvicorn.run(api, host="127.0.0.1", port=int(sys.argv[2]))
