site_name: survcca
site_description: Correlation and canonical correlation analysis for censored times
theme: readthedocs
use_directory_urls: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - choosing.md
  - Questions:
      - pfs-and-os.md
      - cca.md
      - competing.md
      - groups.md
      - surrogacy.md
      - screening.md
      - sparse.md
      - risk-scores.md
  - Your data:
      - data.md
      - cohorts.md
      - command-line.md
      - coming-from-r.md
  - Methods:
      - correlation.md
      - adjustment.md
      - model.md
      - inference.md
      - multiset.md
      - survival-pca.md
      - max-pillai.md
      - plots.md
  - Evidence:
      - performance.md
      - fidelity.md
      - references.md
  - Studies:
      - Speed and memory: studies/speed.md
      - Agreement with R: studies/r_agreement.md
      - Choosing an estimator: studies/choosing.md
      - Coverage and level: studies/calibration.md
      - Clinical designs: studies/clinical.md
      - Short follow-up: studies/short_follow_up.md
      - Adjustment: studies/adjustment.md
      - Competing risks: studies/competing.md
      - The checks of an extrapolation: studies/extrapolation.md
      - When the model is wrong: studies/wrong_model.md
      - Entry, intervals, weights and clusters: studies/cohorts.md
      - The same against R: studies/cohort_peers.md
      - Groups, imputations and semi-competing risks: studies/groups.md
      - Imputation: studies/imputation.md
      - What is warned of: studies/materiality.md
      - Warnings on real data: studies/real_warnings.md
      - Correlations that vary: studies/conditional.md
      - Surrogacy: studies/surrogacy.md
      - The grid's error: studies/grid.md
      - Intervals in screening: studies/screen_intervals.md
      - Sparse CCA: studies/sparse.md
      - Risk scores: studies/risk_scores.md
      - He, Zhou and Zou: studies/he_zhou_zou.md
      - Eden, Li and Shepherd: studies/eden_li_shepherd.md
      - Langworthy's CCA: studies/langworthy_cca.md
      - Langworthy's PCA: studies/langworthy_pca.md
      - Langworthy's multiset CCA: studies/langworthy_multiset.md
      - Yan, Tang and Zhao: studies/yan_tang_zhao.md
      - McKeague and Zhang: studies/mckeague_zhang.md
  - Reference:
      - api.md
      - upgrading.md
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
