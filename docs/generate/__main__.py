"""Write the reference pages that come from the code: `python docs/generate`."""

from pathlib import Path

from intone_platform.environment import disable_telemetry

if __name__ == "__main__":
    # The pages import MLflow, which reads this setting on import.
    disable_telemetry()
    from reference_pages import render_pages

    for name, text in render_pages().items():
        (Path(__file__).parents[1] / "reference" / name).write_text(text, encoding="utf-8")
