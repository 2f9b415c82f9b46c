site_name: torch_sbay
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
exclude_docs: |
  /*.py
  __pycache__
hooks: [docs/hooks.py]
validation:
  anchors: warn
  unrecognized_links: warn
  omitted_files: warn
nav:
  - Overview: index.md
  - Tutorials: [tutorial-spectra.md, tutorial-trained.md, tutorial-network.md]
  - Manual: [estimators.md, assessing.md, command-line.md, layers.md, operators.md, deployment.md, method.md, benchmarks.md, api.md]
  - Development: [architecture.md, contributing.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: ["docs/hooks.py:HideTupleFields"]
            force_inspection: true # the estimators' docstrings are put together on import
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_", "!^set_.*_request$", "!^(forward|extra_repr)$"]
            inherited_members: true
            show_root_heading: true
            show_source: false
            show_bases: false
