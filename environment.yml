# The dependencies of pyproject.toml; a test keeps the two in step.
name: firmvi
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - filelock>=3.12
  - jsonschema>=4.18
  - matplotlib>=3.8
  - numpy>=2.0
  - pandas>=2.2
  - pillow>=10.3
  - pyyaml>=6.0
  - scikit-image>=0.24
  - scipy>=1.13
  - snakemake>=9.10
  - threadpoolctl>=3.5
  - tifffile>=2024.1
