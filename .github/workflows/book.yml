# Before the first push, set the repository's Settings > Pages > Source to GitHub Actions.
name: Test and publish

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # What a newcomer does, without make or the papers' inputs. "3.x" is the newest Python.
  platforms:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.x"]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --editable ".[dev,dask,lab,formats]"
      - run: mortlib build
      - run: pytest -n auto --dist loadfile tests mortlib
      - run: pytest notebooks

  test:
    runs-on: ubuntu-latest
    env:
      MORTLIB_DATA: ${{ github.workspace }}/.inputs/data
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/cache@v4
        with:
          path: .inputs
          key: inputs-${{ hashFiles('data/manifest.csv') }}
      - run: make setup
      # The pinned copies may vanish. The book then shows the recorded runs, and says so.
      - run: MORTLIB_CACHE=.inputs .venv/bin/mortlib data fetch
        continue-on-error: true
      - run: bash .ci/run
      - uses: actions/upload-pages-artifact@v3
        with:
          path: _build/html

  publish:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v4
