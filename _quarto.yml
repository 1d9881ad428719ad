# The site. `make docs` renders it from nbs/, with docs/ as one more of its folders. nbdev reads this through the
# link nbs/_quarto.yml.
project:
  type: website
  output-dir: _docs

website:
  title: bioacgp
  description: Gaussian-process statistics for animal sound and speech
  search: true
  page-navigation: true
  navbar:
    title: bioacgp
    left:
      - { text: Guides, href: guides/shapes.ipynb }
      - { text: Course, href: course/teachers.ipynb }
      - { text: Manual, href: docs/installing.md }
      - { text: Reference, href: package.ipynb }
  sidebar:
    - title: Guides
      contents:
        - guides/shapes.ipynb
        - guides/density.ipynb
        - guides/dialects.ipynb
        - guides/compositions.ipynb
        - guides/leadlag.ipynb
    - title: Course
      collapse-level: 2
      contents:
        - course/teachers.ipynb
        - { section: Lessons, contents: "course/lessons/*.ipynb" }
        - { section: Widgets, contents: "widgets/*.ipynb" }
        - { section: Solutions, contents: "course/solutions/*.ipynb" }
    - title: Manual
      contents:
        - docs/installing.md
        - docs/your-data.md
        - section: The five jobs
          contents: [docs/shapes.md, docs/density.md, docs/dialects.md, docs/compositions.md, docs/leadlag.md]
        - docs/inputs.md
        - docs/clusters.md
        - docs/commands.md
        - docs/files.md
        - docs/departures.md
        - docs/benchmarks.md
        - docs/measurements.md
        - docs/woodpeckers.md
        - docs/contributing.md
    - title: Reference
      collapse-level: 1
      contents:
        - package.ipynb
        - { section: Latent spectral shapes, contents: "shapes/*.ipynb" }
        - { section: The default model of shapes, contents: "shapes/likelihood/*.ipynb" }
        - { section: The samplers of shapes, contents: "shapes/mcmc/*.ipynb" }
        - { section: Comparing shapes, contents: "shapes/compare/*.ipynb" }
        - { section: Density, contents: "ascr/*.ipynb" }
        - { section: Dialect maps, contents: "dcov/*.ipynb" }
        - { section: Mixes of call types, contents: "esag/*.ipynb" }
        - { section: Lead and lag, contents: "gplag/*.ipynb" }
        - section: Shared maths
          contents: [kernels.ipynb, warping.ipynb, nngp.ipynb, sampling.ipynb, nuts.ipynb, diagnostics.ipynb,
                     scoring.ipynb, geo.ipynb]
        - section: Shared machinery
          contents: [results.ipynb, loading.ipynb, checkpoints.ipynb, packing.ipynb, parallel.ipynb, cluster.ipynb,
                     devices.ipynb, compiling.ipynb, native.ipynb, lanes.ipynb, stacks.ipynb, kalman.ipynb,
                     progress.ipynb, plotting.ipynb, limits.ipynb, errors.ipynb, extras.ipynb,
                     arrays.ipynb, settings.ipynb, lazy.ipynb]
        - { section: Input, contents: "io/*.ipynb" }
        - { section: Reports, contents: "report/*.ipynb" }
        - { section: Commands, contents: "cli/*.ipynb" }
        - { section: Example data, contents: "datasets/*.ipynb" }
        - section: The course's machinery
          contents: [course/package.ipynb, course/marking.ipynb, course/checking.ipynb, course/handouts.ipynb,
                     course/foundations.ipynb, course/methods.ipynb]

format:
  html:
    theme: default
    css: site.css
    toc: true
    html-math-method: katex
