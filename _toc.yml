# Paths are those of the staged book: book/ at the top, and a page per run under notebooks/.
# The build adds each notebook's pages of figures and evidence, and skips a page that does not exist.
format: jb-book
root: index
parts:
  - caption: Findings
    chapters:
      - file: scorecard
      - file: gallery
      - file: explore
  - caption: Replications
    chapters:
      - file: notebooks/g7
        sections:
          - file: notebooks/g7-rerun
            title: On other data
      - file: notebooks/rotation
        sections:
          - file: notebooks/rotation-rerun
            title: On other data
      - file: notebooks/pmd_vs_mlc
        sections:
          - file: notebooks/pmd_vs_mlc-rerun
            title: On other data
      - file: notebooks/tvf
        sections:
          - file: notebooks/tvf-rerun
            title: On other data
      - file: notebooks/assam
        sections:
          - file: notebooks/assam-rerun
            title: On other data
  - caption: Your own forecast
    chapters:
      - file: notebooks/tournament
        sections:
          - file: notebooks/tournament-rerun
            title: On other data
      - file: notebooks/default_forecast
        sections:
          - file: notebooks/default_forecast-rerun
            title: On other data
      - file: guide
      - file: uses
      - file: formats
      - file: notebooks/your_data
      - file: library
      - file: from-r
  - caption: Methods
    chapters:
      - file: methods/life-tables
      - file: methods/lee-carter
      - file: methods/cohort-models
      - file: methods/rotation
      - file: methods/pmd
      - file: methods/shift-models
      - file: methods/back-tests
      - file: methods/ensemble
      - file: methods/source
  - caption: Reference
    chapters:
      - file: commands
      - file: data
      - file: api
        sections:
          - glob: api/*
      - file: speed
      - file: upgrading
      - file: contributing
      - file: references
