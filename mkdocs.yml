site_name: satpy-misrcal
use_directory_urls: false  # So that the pages open from disk.
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}
extra_css: [theme.css]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - abbr
  - pymdownx.superfences
  - pymdownx.snippets:
      auto_append: [docs/abbreviations.txt]
      check_paths: true
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            merge_init_into_class: true
nav:
  - Overview: index.md
  - misr.md
  - start.md
  - Tutorials: [tutorials/correct.md, tutorials/retrieve.md, tutorials/validate.md, tutorials/own_program.md, tutorials/paper.md]
  - Guides: [download.md, check.md, satpy.md, retrievals.md, maps.md, granules.md, validation.md, report.md, fitting.md, files.md]
  - Science: [method.md, dark_water.md, land.md, measurements.md]
  - The calibration record: [radiometry.md, modis_drift.md, impact.md, footprints.md]
  - Reference:
      - reference.md
      - api/satpy_misrcal.md
      - api/retrieval_hooks.md
      - api/validation.md
      - architecture.md
