site_name: pairscope
site_dir: build/site
# So that the site opens from a folder, on a lab computer without a network.
use_directory_urls: false
theme:
  name: mkdocs
  highlightjs: false
  navigation_depth: 3
exclude_docs: /generate/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  # Anchors keep their Greek letters, as they do where the plain files are shown.
  - toc:
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode

nav:
  - Contents: index.md
  - Guide:
      - A first measurement: guide/tutorial.md
      - Connect an iXon: guide/camera.md
      - Connect another camera: guide/micromanager.md
      - Align the optics: guide/aligning.md
      - Calibrate the camera: guide/calibration.md
      - Watch a measurement: guide/operating.md
      - Record and replay: guide/recording.md
      - Analyse files: guide/analysing.md
      - Use a SPAD array or a photon list: guide/sparse-light.md
      - Measure with the fewest frames: guide/fewest-frames.md
      - Prove that the light is nonclassical: guide/proof.md
      - Certify entanglement: guide/entanglement.md
      - Image an object with the pairs: guide/pair-images.md
      - Scan a focus or a phase: guide/scans.md
      - Keep all of Γ: guide/full-gamma.md
      - Analyse a very long run: guide/cluster.md
      - Use it from Python: guide/scripting.md
      - Work out σ₊ and η yourself: guide/worked-example.md
      - Glossary: guide/glossary.md
  - Reference:
      - Commands: reference/commands.md
      - Conventions of the commands: reference/conventions.md
      - Python API: reference/api.md
      - The window: reference/window.md
      - Figures, views and doubts: reference/figures.md
      - Measured speed and accuracy: reference/benchmarks.md
      - Method: reference/method.md
      - The proof and the certificate: reference/proof.md
      - The calibration: reference/calibration.md
      - The detector model: reference/detector-model.md
      - The simulator: reference/simulator.md
      - The iXon driver: reference/andor.md
      - The Micro-Manager driver: reference/micromanager.md
      - Reading files of frames: reference/reading.md
      - Reading photon lists: reference/photon-lists.md
      - The run format: reference/run-format.md
      - The result format: reference/result-format.md
      - Scans: reference/scans.md
  - Develop:
      - Working on pairscope: develop/contributing.md
      - Architecture: develop/architecture.md
      - Sums and kernels: develop/kernels.md
      - Plug-ins: develop/plugins.md
