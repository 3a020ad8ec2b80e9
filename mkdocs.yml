# `make docs` builds this into site/. The pages outside docs/ and the Python reference come from docs/hooks.py.
site_name: waterflood-ocp
use_directory_urls: false # so that the site opens from disk
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, examples, simulator, ocp, formulations, waterflood]

theme:
  name: material
  font: false # no web fonts: the site works offline
  features: [content.code.copy, navigation.footer, navigation.indexes, toc.follow]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # the anchors of GitHub

plugins:
  - search
  - autorefs:
      link_titles: false # they would show private module paths
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_bases: false
            show_root_heading: true
            show_root_full_path: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Course: [course/index.md] # the hook adds the lessons
  - Models and studies:
      - decks.md
      - first-study.md
      - studies.md
      - dates.md
      - economics.md
      - gas.md
      - models.md
      - report.md
      - clusters.md
  - Optimization:
      - problems.md
      - solvers.md
      - coarse.md
      - formulations.md
      - uncertainty.md
      - gradients.md
      - objectives.md
      - closed-loop.md
      - placement.md
      - chokes.md
      - well-dates.md
  - Python reference: [Conventions: python.md] # the hook adds the packages
  - Background:
      - equations.md
      - time-steps.md
      - validation.md
      - performance.md
  - Development:
      - extending.md
      - architecture.md
      - Licence: licence.md
