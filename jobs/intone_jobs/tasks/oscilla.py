"""Train OscillaTTS."""

from collections import defaultdict
from pathlib import Path

import torch
from torch import Tensor

from intone_jobs.tasks.pictures import alignment_picture, spectrogram_picture
from intone_kernels import backend_for
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.write import encode_audio
from intone_models.bundle import Speaker, read_card
from intone_models.errors import InputError
from intone_models.oscilla.batch import COLUMNS, collate
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.losses import LOSSES, OscillaLosses
from intone_models.oscilla.model import OscillaTts
from intone_models.oscilla.synthesiser import KIND, load_weights, speak, write_bundle
from intone_models.text.symbols import BOUNDARY
from intone_platform.shards import Row, Shards
from intone_platform.training.task import Batch, Pass, Task

_CLIPS_FOR_A_VOICE = 64


class OscillaTask(Task):
    config_type = OscillaConfig
    columns = COLUMNS
    loss_names = LOSSES
    model: OscillaTts

    def __init__(self, config: OscillaConfig) -> None:
        self.model = OscillaTts(config)
        self.criterion = OscillaLosses()

    def collate(self, rows: list[Row]) -> Batch:
        return collate(rows, self.model.config.symbols)

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        return self.criterion.to(batch["audio"].device)(self.model, batch)

    @property
    def device(self) -> torch.device:
        return next(self.model.parameters()).device

    def tags(self) -> dict[str, str]:
        return {"intone.kernels": backend_for(self.device)}

    def samples(self, rows: list[Row]) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for number, row in enumerate(rows):
            batch, mel, style = self._listen(row)
            made = speak(self.model, row["phonemes"], style)
            frames, tokens = int(batch["frame_lengths"]), int(batch["token_lengths"])
            durations, scores, _ = self.model.aligner(
                batch["tokens"], batch["token_lengths"], mel, batch["frame_lengths"]
            )
            mels = {"recording": mel[0, :, :frames], "from text": self.model.mel(made[None])[0]}
            files |= {
                f"{number}-recording.flac": row["audio"],
                f"{number}-synthesis.wav": encode_audio(made.cpu().numpy(), SAMPLE_RATE, "wav"),
                f"{number}-spectrogram.png": spectrogram_picture(row["id"], mels),
                f"{number}-alignment.png": alignment_picture(
                    row["id"],
                    BOUNDARY + row["phonemes"] + BOUNDARY,
                    scores[0, : int(durations.sum()), :tokens],
                    durations[0, :tokens],
                ),
            }
        return files

    @torch.no_grad()
    def export(self, bundle: Path, shards: Shards) -> None:
        """Each speaker becomes a voice, whose style is the mean over some of their clips."""
        self.model.eval()
        styles: dict[str, list[Tensor]] = defaultdict(list)
        languages: dict[str, str] = {}
        for row in shards.sample_speakers(_CLIPS_FOR_A_VOICE, (*COLUMNS, "speaker", "language")):
            styles[row["speaker"]].append(self._listen(row)[2])
            languages.setdefault(row["speaker"], row["language"])
        speakers = [Speaker(name=name, language=languages[name]) for name in sorted(styles)]
        means = torch.stack([torch.stack(styles[speaker.name]).mean(0) for speaker in speakers])
        write_bundle(bundle, self.model, speakers, means)

    def load(self, bundle: Path) -> None:
        card = read_card(bundle)
        if card.kind != KIND or card.model.get("symbols") != self.model.config.symbols:
            raise InputError(f"{bundle} is not an OscillaTTS model with the recipe's alphabet")
        load_weights(self.model, bundle)

    def _listen(self, row: Row) -> tuple[Batch, Tensor, Tensor]:
        """A batch of one row, its mel [1, mels, T] and its style [S]."""
        batch = {key: value.to(self.device) for key, value in self.collate([row]).items()}
        mel = self.model.mel(batch["audio"])
        return batch, mel, self.model.style_encoder(mel, batch["frame_lengths"])[0]
