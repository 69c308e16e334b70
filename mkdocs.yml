site_name: myorelay
site_description: Real-time gestures from forearm EMG.
strict: true
use_directory_urls: false # so that site/index.html also works as a plain file

theme:
  name: readthedocs
  highlightjs: false # it would be loaded from the internet
  navigation_depth: 2
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - first-model.md
      - walkthrough.md
      - libemg.md
  - How-to guides:
      - folders.md
      - calibration.md
      - everyday.md
      - continuous.md
      - dashboard.md
      - shows.md
      - sensors.md
      - recording.md
      - training.md
      - own-models.md
      - evaluation.md
      - benchmark.md
      - large-models.md
      - sessions.md
      - deployment.md
      - plugins.md
      - troubleshooting.md
      - development.md
  - Reference:
      - sources.md
      - files.md
      - datasets.md
      - bridges.md
      - wire.md
      - python.md
      - features.md
      - image-methods.md
      - platforms.md
  - Explanation:
      - decisions.md
      - adaptation.md
      - safety.md
      - accuracy.md
      - results.md
      - performance.md
      - architecture.md
