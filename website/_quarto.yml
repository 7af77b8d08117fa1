project:
  type: website
  render: ["**/*.md", "**/*.ipynb"]

execute:
  enabled: false

format:
  html:
    theme: default # the others load fonts from the network
    css: style.css
    html-math-method: mathml # browsers draw it themselves, offline too
    from: markdown+lists_without_preceding_blankline-citations-implicit_figures-subscript-superscript-smart
    toc: true
    lightbox: true
    grid:
      sidebar-width: 270px
      body-width: 900px
      margin-width: 190px

website:
  title: sae_lit
  search: true
  sidebar:
    style: docked
    collapse-level: 1
    contents:
      - section: Start
        contents:
          - { text: What it is for, href: index.md }
          - nbs/index.ipynb
          - { text: A file of your own, href: nbs/interface/tutorial.ipynb }
      - section: Guides
        contents:
          - { text: An expression study, href: nbs/experiments/leukaemia.ipynb }
          - { text: Single cells, href: nbs/experiments/single_cells.ipynb }
          - nbs/guides/audit.ipynb
          - nbs/guides/tolerance.ipynb
          - { text: Spectra or motions, href: nbs/experiments/scene.ipynb }
          - nbs/guides/gaps.ipynb
      - section: Manual
        contents:
          - docs/patterns.md
          - docs/laws.md
          - docs/tolerance.md
          - docs/groups_and_gaps.md
          - docs/results.md
          - docs/meaning.md
          - docs/files.md
          - docs/differences.md
          - docs/glossary.md
      - section: The paper
        contents: "nbs/0*.ipynb"
      - section: The search, call by call
        contents: "nbs/search/*.ipynb"
      - section: The search's engines
        contents:
          - { section: Fitting, contents: "nbs/search/fitting/*.ipynb" }
          - { section: Seeds, contents: "nbs/search/seeds/*.ipynb" }
          - { section: Within a tolerance, contents: "nbs/search/within/*.ipynb" }
          - { section: Tight blocks, contents: "nbs/search/tight/*.ipynb" }
          - { section: Layers, contents: "nbs/search/layers/*.ipynb" }
          - { section: Laws, contents: "nbs/search/laws/*.ipynb" }
          - { section: Partitions, contents: "nbs/search/groups/*.ipynb" }
          - { section: Filling, contents: "nbs/search/filling/*.ipynb" }
      - section: Experiments
        contents:
          - nbs/experiments/studies.ipynb
          - nbs/experiments/noisy_data.ipynb
          - nbs/experiments/replication.ipynb
          - nbs/experiments/laws.ipynb
          - nbs/experiments/hidden_entries.ipynb
          - nbs/experiments/ratings.ipynb
          - nbs/experiments/hard_cases.ipynb
          - nbs/experiments/largest_block.ipynb
          - nbs/experiments/recovery.ipynb
          - nbs/experiments/real_data.ipynb
          - nbs/experiments/tolerance_and_solvers.ipynb
          - nbs/experiments/determinants.ipynb
          - docs/benchmarks.md
          - nbs/experiments/protocol.ipynb
      - section: Reference
        contents:
          - docs/api.md
          - CHANGELOG.md
          - { section: Functions and classes, contents: "reference/*.md" }
          - { section: Options, contents: "reference/options/*.md" }
