# The site. `make docs` renders it from nbs/, with docs/ and the API reference as two more of its folders. It adds the
# menus of the chapters and of the API. nbdev reads this file through the link nbs/_quarto.yml.
project:
  type: website
  output-dir: _docs
  resources: [katex]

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
      - { text: Methods, menu: [] }
      - { text: API, href: api/index.md }
  sidebar:
    - title: Guides
      contents:
        - guides/shapes.ipynb
        - guides/study.ipynb
        - guides/density.ipynb
        - guides/recordings.ipynb
        - guides/dialects.ipynb
        - guides/compositions.ipynb
        - guides/leadlag.ipynb
        - guides/season.ipynb
    - title: Course
      collapse-level: 2
      contents:
        - course/teachers.ipynb
        - section: Lessons
          contents:
            - course/lessons/1-sound.ipynb
            - course/lessons/2-gaussian-processes.ipynb
            - course/lessons/3-warping.ipynb
            - course/lessons/4-large-data-and-mcmc.ipynb
            - course/lessons/5-shapes.ipynb
            - course/lessons/10-confounding-and-pseudoreplication.ipynb
            - course/lessons/6-density.ipynb
            - course/lessons/7-dialects.ipynb
            - course/lessons/8-compositions.ipynb
            - course/lessons/9-lead-and-lag.ipynb
        - { section: Widgets, href: widgets/package.ipynb,
            contents: [widgets/ideas.ipynb, widgets/browsers.ipynb, widgets/explorer.ipynb] }
        - section: Solutions
          contents:
            - course/solutions/1-sound.ipynb
            - course/solutions/2-gaussian-processes.ipynb
            - course/solutions/3-warping.ipynb
            - course/solutions/4-large-data-and-mcmc.ipynb
            - course/solutions/5-shapes.ipynb
            - course/solutions/10-confounding-and-pseudoreplication.ipynb
            - course/solutions/6-density.ipynb
            - course/solutions/7-dialects.ipynb
            - course/solutions/8-compositions.ipynb
            - course/solutions/9-lead-and-lag.ipynb
    - title: Manual
      contents:
        - docs/installing.md
        - docs/your-data.md
        - section: The five jobs
          contents: [docs/shapes.md, docs/study.md, docs/density.md, docs/recordings.md, docs/dialects.md, docs/compositions.md, docs/leadlag.md]
        - docs/inputs.md
        - docs/clusters.md
        - docs/commands.md
        - docs/files.md
        - docs/departures.md
        - docs/benchmarks.md
        - docs/measurements.md
        - docs/woodpeckers.md
        - docs/contributing.md

format:
  html:
    theme: default
    css: site.css
    toc: true
    from: markdown-smart  # quotes and --flags stay as they are typed
    tbl-colwidths: false
    grid: { sidebar-width: 270px, body-width: 920px, margin-width: 220px }
    html-math-method: { method: katex, url: /katex/ }
    include-in-header: { text: '<link rel="icon" href="data:,">' }
