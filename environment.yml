name: pharmlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - charset-normalizer>=3.3
  - cloudpickle>=3
  - filelock>=3.16
  - highspy>=1.12,!=1.14.0,!=1.15.*
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - ipython>=8.20
  - jinja2>=3.1
  - joblib>=1.4
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - matplotlib>=3.10,<3.13
  - nbformat>=5.10
  - nbval>=0.11
  - numba>=0.61,<0.69
  - numpy>=2.1
  - openpyxl>=3.1.5
  - pandas>=3.0
  - papermill>=2.6
  - platformdirs>=4
  - psutil>=5.9
  - scipy>=1.14
  - seaborn>=0.13.2
  - statsmodels>=0.14.6
  - tqdm>=4.66
  # For the tests
  - dask-core
  - distributed
  - hypothesis
  - pytest
  - pytest-xdist
  - pip
  - pip:
      # conda-forge can lag behind the releases that we need of these two.
      - pyomo>=6.11
      - python-calamine>=0.12
      - --editable .
