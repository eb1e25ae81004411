# mkdocs build -f docs/site/mkdocs.yml writes build/site. It needs no network.
site_name: bassframe
docs_dir: ..
site_dir: ../../build/site
exclude_docs: /site/
use_directory_urls: false
strict: true
hooks: [pages.py]

validation:
  omitted_files: info
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

nav:
  - Home: index.md
  - Guide:
      - tutorial.md
      - market-data.md
      - models.md
      - payoffs.md
      - pricing.md
      - risk.md
      - stochastic-vol.md
      - trade-files.md
      - command-line.md
      - extending.md
  - Background:
      - method.md
      - validation.md
      - performance.md
      - file-formats.md
      - architecture.md

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warnings: false }
            docstring_section_style: list
            extensions: [docstrings.py]
            filters: ["!^_"]
            force_inspection: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
