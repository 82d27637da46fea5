# The manual. `mkdocs build --strict` writes it to build/site, and fails on a broken link.
site_name: fibremap
site_description: Where a CT-scanned specimen has too few or too many fibres
site_dir: build/site
use_directory_urls: false # so that the pages open from a folder, with no server

theme:
  name: readthedocs
  highlightjs: false # it would be loaded from another host
  navigation_depth: 2
extra_css: [manual.css]
exclude_docs: |
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            preload_modules: [kdecore]
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            show_if_no_docstring: true
            members_order: source
            filters: ["!^_"]

nav:
  - About this manual: index.md
  - Tutorial: tutorial.md
  - Recipes:
      - Check a defect: recipes/check-a-defect.md
      - Judge a lot: recipes/judge-a-lot.md
      - A notched beam: recipes/notched-beam.md
      - A moulded plate: recipes/plate.md
      - A hybrid mix: recipes/hybrid-mix.md
      - Compare two mixes: recipes/compare-mixes.md
      - Map many scans: recipes/batches.md
      - Export a result: recipes/export.md
      - Run on a cluster or a server: recipes/deploy.md
  - Reference:
      - Glossary: glossary.md
      - Commands: reference/commands.md
      - Options: reference/options.md
      - The report and other pages: reference/pages.md
      - File formats: reference/formats.md
      - Grey scans: reference/scans.md
      - Fibres: reference/fibres.md
      - The specimen outline: reference/outline.md
      - Axes, parts and fibre types: reference/specimen.md
      - Specifications and verdicts: reference/specification.md
      - Batches and the inbox: reference/service.md
      - Python: reference/python.md
      - The summary: reference/summary.md
      - The store: reference/store.md
      - Limits: reference/limits.md
  - Methods:
      - Tracing fibres: methods/tracing.md
      - The map: methods/map.md
      - Finding defects: methods/defects.md
      - Uncertainty: methods/uncertainty.md
      - Comparisons and drift: methods/comparing.md
      - Other estimators: methods/other-estimators.md
      - Benchmarks: methods/benchmarks.md
      - Speed: methods/speed.md
      - Replication: methods/replication.md
      - Architecture: methods/architecture.md
