# Builds the wheels and the command for each platform, and attaches them to the release of a tag.
# docs/limits.md says how much of this has been tried.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: macos-15-intel, target: x86_64-apple-darwin }
          - { os: macos-15, target: aarch64-apple-darwin }
          - { os: windows-2025, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Build the command and the wheel
        run: scripts/release ${{ matrix.target }}
      - name: Test both
        env:
          FBC: ${{ github.workspace }}/target/bundle/fbc${{ runner.os == 'Windows' && '.exe' || '' }}
        run: |
          python -m pip install target/dist/*.whl pytest polars pyarrow openpyxl scikit-learn arviz
          python -m pytest python/tests
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.target }}
          path: target/dist

  publish:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --draft --title "FBC $GITHUB_REF_NAME" --notes ""
        env:
          GH_TOKEN: ${{ github.token }}
