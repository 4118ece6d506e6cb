name: Cursive

on: [push, pull_request]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    env:
      CURSIVE_CACHE_DIR: ${{ github.workspace }}/.cursive-cache
      CURSIVE_SOURCE: ${{ vars.CURSIVE_SOURCE }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: CURSIVE_ACCELERATOR=0 pip install "REQUIREMENT"
      # A saved cache cannot change, so each commit saves its own and starts from the newest.
      - uses: actions/cache@v5
        with:
          path: .cursive-cache
          key: cursive-${{ runner.os }}-${{ runner.arch }}-${{ github.sha }}
          restore-keys: cursive-${{ runner.os }}-${{ runner.arch }}-
      - run: cursive build --diagnostic-format=github
      - run: cursive test --diagnostic-format=github
      - run: cursive cache prune --last-build
