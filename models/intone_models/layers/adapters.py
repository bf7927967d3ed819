"""LoRA adapters, whose weights live apart from the frozen model that they adapt."""

import contextlib
import functools
import re
from collections.abc import Iterator, Mapping

from torch import Tensor, nn

from intone_models.errors import InputError


class Adapter(nn.Module):
    """The low-rank pairs for the layers whose names match `targets`."""

    def __init__(
        self, layers: Mapping[str, tuple[int, int]], targets: str, rank: int, dropout: float
    ) -> None:
        super().__init__()
        self.names, self.rank = [name for name in layers if re.search(targets, name)], rank
        if not self.names:
            known = ", ".join(dict.fromkeys(re.sub(r".*\d\.", "", name) for name in layers))
            raise InputError(f"{targets!r} matches none of the model's layers: {known}")
        self.down = nn.ModuleList(nn.Linear(layers[n][0], rank, bias=False) for n in self.names)
        self.up = nn.ModuleList(nn.Linear(rank, layers[n][1], bias=False) for n in self.names)
        self.dropout = nn.Dropout(dropout)
        for up in self.up:
            nn.init.zeros_(up.get_parameter("weight"))

    @contextlib.contextmanager
    def applied_to(self, model: nn.Module, scale: float) -> Iterator[None]:
        """Within the block `model` runs adapted, and outside it as it was."""
        with contextlib.ExitStack() as hooks:
            for name, down, up in zip(self.names, self.down, self.up, strict=True):
                add = functools.partial(self._add, down, up, scale)
                hooks.enter_context(model.get_submodule(name).register_forward_hook(add))
            yield

    def _add(
        self,
        down: nn.Module,
        up: nn.Module,
        scale: float,
        _: nn.Module,
        inputs: tuple[Tensor, ...],
        output: Tensor,
    ) -> Tensor:
        return output + up(scale * down(self.dropout(inputs[0])))
