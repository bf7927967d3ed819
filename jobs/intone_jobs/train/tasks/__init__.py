"""The training tasks, by the name that a recipe gives as its `task`."""

from intone_jobs.train.tasks.bigvgan import BigVganTask
from intone_jobs.train.tasks.clsp import ClspTask
from intone_jobs.train.tasks.markup import markup_task
from intone_jobs.train.tasks.mel_voice import DittoTask, GradTtsTask
from intone_jobs.train.tasks.oscilla import OscillaTask
from intone_jobs.train.tasks.plbert import PlBertTask
from intone_jobs.train.tasks.prosody_encoder import ProsodyEncoderTask
from intone_models.markup import KINDS
from intone_platform.training.task import Task

TASKS: dict[str, type[Task]] = {"oscilla": OscillaTask, "plbert": PlBertTask, "clsp": ClspTask}
TASKS |= {"prosody-encoder": ProsodyEncoderTask, "grad-tts": GradTtsTask, "ditto": DittoTask}
TASKS |= {"bigvgan": BigVganTask}
TASKS |= {kind: markup_task(kind) for kind in KINDS}
