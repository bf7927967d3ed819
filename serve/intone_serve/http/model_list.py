"""A list of models in OpenAI's format, for `/v1/models` and `/v1/style/models`."""

from typing import Literal

from pydantic import BaseModel


class ModelInfo(BaseModel):
    id: str
    object: Literal["model"] = "model"
    created: int = 0
    owned_by: str = "intone"


class ModelList(BaseModel):
    object: Literal["list"] = "list"
    data: list[ModelInfo]
