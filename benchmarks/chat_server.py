"""A chat model behind OpenAI's API on loopback, for `intone evaluate prompt:MODEL` without Ollama.

python benchmarks/chat_server.py FOLDER PORT
"""

import sys

import uvicorn
from fastapi import FastAPI

from intone_models.pretrained.hub import transformers_model, transformers_tokeniser

model = transformers_model("AutoModelForCausalLM", sys.argv[1], dtype="bfloat16")
tokeniser, api = transformers_tokeniser(sys.argv[1]), FastAPI()


@api.post("/v1/chat/completions")
async def complete(request: dict) -> dict:
    prompt = tokeniser.apply_chat_template(
        request["messages"], add_generation_prompt=True, return_tensors="pt"
    )
    tokens = model.generate(**prompt, max_new_tokens=request["max_tokens"], do_sample=False)
    reply = tokeniser.decode(tokens[0, prompt["input_ids"].shape[1] :], skip_special_tokens=True)
    return {"choices": [{"message": {"role": "assistant", "content": reply}}]}


uvicorn.run(api, host="127.0.0.1", port=int(sys.argv[2]))
