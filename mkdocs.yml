# `make docs` builds the manual into build/docs. It opens from the disk, with no network.
site_name: Trialfront
site_dir: build/docs
strict: true
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette: { primary: blue grey, accent: teal }
extra:
  generator: false
  # Given a local file of this name, the offline plugin does not link to the one on the web.
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/site.css]

hooks: [docs/site_pages.py]
markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [build/typecheck]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false }
            extensions: [docs/site_docstrings.py]
            filters: ["!^_", "!^model_"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - From a simulator to a protocol: tutorial.md
      - From R: r.md
      - An adaptive trial of your own: engine.md
  - How to:
      - Choose a built-in trial: built-in-trials.md
      - Write a simulator: simulators.md
      - Fit mixed models: mixed-models.md
      - Confirmatory trials: confirmatory.md
      - When trials are slow: slow-trials.md
      - A size in one line: solve.md
      - Ask for a precision: precision.md
      - Allow for several scenarios: scenarios.md
      - Write up a design: reports.md
      - Analyse a PSA: economics.md
      - Analyse an economic model: economic-models.md
      - Value a trial: trial-value.md
      - Use the command line: command-line.md
      - Use the web pages: web.md
      - Share a server: service.md
      - Deploy a server or a cluster: deployment.md
      - Work on Windows, macOS or in a notebook: platforms.md
  - Methods:
      - Statistical methods: methods.md
      - Validation of the built-in trials: trials/validation.md
      - Benchmarks: benchmarks.md
  - Reference:
      - Glossary: glossary.md
      - The study file: study-file.md
      - Distributions: distributions.md
      - PSA files: psa-files.md
      - Built-in trials:
          - trials/parallel.md
          - trials/crossover.md
          - trials/cluster.md
          - trials/sequential.md
          - trials/bayesian.md
          - trials/adaptive.md
          - trials/early.md
          - trials/pace.md
      - Commands: reference/commands.md
      - Python:
          - reference/optimisation.md
          - reference/simulators.md
          - reference/simulators.builtin.engine.md
          - reference/simulators.mixed.md
          - reference/economics.md
          - reference/service.md
          - reference/api.md
          - reference/core.md
  - The project:
      - Changelog: CHANGELOG.md
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md
