site_name: openmm-xlpot
strict: true
use_directory_urls: false  # so that the pages open from the disk
hooks: [docs/site_pages.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, examples]
not_in_nav: /repository/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # the reader's browser would fetch it
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 2
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # GitHub's anchors

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            extensions: [docs/site_docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - From a result file to a what-if: tutorials/your-links.md
      - From your script to a fitted ε: tutorials/your-script.md
      - reading.md
      - glossary.md
      - examples.md
  - Topics:
      - inputs.md
      - links.md
      - complexes.md
      - phases.md
      - openmm.md
      - analysis.md
      - report.md
      - clusters.md
      - method.md
      - monte-carlo.md
  - Reference:
      - commands.md
      - problem-file.md
      - fit-format.md
      - record-format.md
  - Python API:
      - api/openmm_xlpot.md
      - api/xlanalysis.md
      - api/xlanalysis.report.md
      - api/xlanalysis.hnc.md
  - Project:
      - performance.md
      - paper.md
      - architecture.md
      - contributing.md
