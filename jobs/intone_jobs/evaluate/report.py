"""The result of evaluating a voice, a vocoder or a prosody encoder."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Report:
    run_id: str
    overall: dict[str, float]
    by_emotion: dict[str, dict[str, float]]
    warnings: list[str]

    def flat(self) -> dict[str, float]:
        return self.overall | {
            f"emotion.{re.sub(r'[^a-zA-Z0-9_-]', '_', emotion)}.{name}": value
            for emotion, metrics in self.by_emotion.items()
            for name, value in metrics.items()
        }
