site_name: survcca
site_description: Correlation and canonical correlation analysis for censored times
theme: readthedocs
use_directory_urls: false
nav:
  - index.md
  - Start:
      - choosing.md
      - pfs-and-os.md
      - data.md
      - cohorts.md
      - command-line.md
      - coming-from-r.md
      - upgrading.md
  - Methods:
      - correlation.md
      - cca.md
      - inference.md
      - groups.md
      - multiset.md
      - survival-pca.md
      - screening.md
      - sparse.md
      - max-pillai.md
      - plots.md
  - Evidence:
      - performance.md
      - fidelity.md
  - Studies:
      - Choosing an estimator: studies/choosing.md
      - Coverage and level: studies/calibration.md
      - Clinical designs: studies/clinical.md
      - When the probit model is wrong: studies/wrong_model.md
      - Entry, intervals, weights and clusters: studies/cohorts.md
      - The same against R: studies/cohort_peers.md
      - Groups, imputations and semi-competing risks: studies/groups.md
      - The grid's error: studies/grid.md
      - Sparse CCA: studies/sparse.md
      - He, Zhou and Zou: studies/he_zhou_zou.md
      - Eden, Li and Shepherd: studies/eden_li_shepherd.md
      - Langworthy, chapter 3: studies/langworthy_cca.md
      - Langworthy, chapter 4: studies/langworthy_pca.md
      - Langworthy, chapter 5: studies/langworthy_multiset.md
      - Yan, Tang and Zhao: studies/yan_tang_zhao.md
      - McKeague and Zhang: studies/mckeague_zhang.md
  - Reference:
      - api.md
      - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
