"""The OscillaTTS task, with a record of which parameters each worker gave a gradient."""

import json

import torch.distributed as dist

from intone_jobs.train.tasks.oscilla import OscillaTask
from intone_platform.environment import home


def record_path(stage, rank):
    return home() / f"gradients-{stage}-{rank}.json"


class WatchedTask(OscillaTask):
    def begin(self, stage, shards):
        super().begin(stage, shards)
        self.stage, self.with_gradient = stage, set()

    def losses(self, batch, turn):
        if turn.optimiser is None:
            path = record_path(self.stage.name, dist.get_rank())
            path.write_text(json.dumps(sorted(self.with_gradient)))
        else:
            self.watch()
        return super().losses(batch, turn)

    def watch(self):
        for name, parameter in self.model.named_parameters():
            if parameter.requires_grad and name not in self.with_gradient:

                def record(gradient, name=name):
                    if gradient.any() and gradient.isfinite().all():
                        self.with_gradient.add(name)

                parameter.register_hook(record)
