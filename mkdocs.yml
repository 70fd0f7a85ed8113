# `make docs` builds the manual into site/. The pages fetch nothing, so they can be read offline.
site_name: demand-dispatch
site_description: Demand response by distributed randomized control, simulated load by load
use_directory_urls: false  # So that the pages also open from a disk.
strict: true
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: public
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - "Researcher: your own load and law": researcher.md
      - "Planner: dependable capacity and its cost": planner.md
  - How-to guides:
      - Study one peak day: first-study.md
      - Write a scenario: scenarios.md
      - Read your own files: signals.md
      - Calibrate to meters: calibration.md
      - Run sweeps: sweeps.md
      - Compare utility programmes: programmes.md
      - Study a feeder: feeder.md
      - Add loads, laws and rules: extending.md
      - Co-simulate over HELICS: helics.md
  - The method:
      - Loads and the grid: method.md
      - Designs and feedback: control.md
      - Homes as a virtual battery: homes.md
      - Dispatch: dispatch.md
      - Dependable capacity (ELCC): annual.md
      - Money and carbon: money.md
      - Validation: validation.md
      - Gallery: gallery/README.md
  - Reference:
      - Glossary: glossary.md
      - Scenario keys: keys.md
      - Results: results.md
      - Commands and public names: interface.md
      - API of simulator: api-simulator.md
      - API of controllers: api-controllers.md
      - The paper's equations: equations.md
      - Performance: performance.md
      - Architecture: architecture.md
