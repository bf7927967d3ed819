site_name: Intone
site_description: Train, track and serve expressive speech on Ray.
strict: true
exclude_docs: /generate/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The site makes no request to another host. Web fonts would, and so would a `repo_url`.
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

plugins: [search]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Overview: index.md
  - Setup: setup.md
  - Architecture: architecture.md
  - Guides:
      - guides/clusters.md
      - guides/service.md
      - guides/training.md
  - Reference:
      - Commands and keys:
          - reference/commands.md
          - reference/recipe-keys.md
          - reference/settings.md
      - Data:
          - reference/data.md
          - reference/layouts.md
          - reference/transcription.md
          - reference/annotation.md
          - reference/captions.md
      - Training and tracking:
          - reference/training.md
          - reference/pretrained.md
          - reference/evaluation.md
          - reference/listening-tests.md
          - reference/tracking.md
          - reference/runs.md
          - reference/kernels.md
      - Speech and serving:
          - reference/speech.md
          - reference/text.md
          - reference/ssml.md
          - reference/bulk-synthesis.md
          - reference/engines.md
          - reference/api.md
          - reference/voice-agents.md
          - reference/serving.md
      - Infrastructure:
          - reference/clusters.md
          - reference/gpus.md
          - reference/recovery.md
  - Models:
      - models/oscilla-tts.md
      - models/markup.md
      - models/style.md
      - models/prosody-encoder.md
      - models/diffusion-tts.md
  - Project:
      - benchmarks.md
      - development.md
