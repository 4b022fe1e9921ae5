# Builds the wheels and the command for each platform, and attaches them to the release of a tag.
# Only Linux x86-64 has been built and tested, with these commands but outside this workflow.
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
          - { os: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: macos-15-intel, target: x86_64-apple-darwin }
          - { os: macos-15, target: aarch64-apple-darwin }
          - { os: windows-2022, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Build the command
        run: |
          cargo build --release --locked
          mkdir dist bundle
          cp LICENSE-* README.md bundle
          cp target/release/fbc${{ runner.os == 'Windows' && '.exe' || '' }} bundle
          tar -czf dist/fbc-${{ matrix.target }}.tar.gz -C bundle .
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --manifest-path python/Cargo.toml --out dist
      - name: Test both
        run: |
          python -m pip install dist/*.whl pytest polars scikit-learn arviz
          FBC=$GITHUB_WORKSPACE/bundle/fbc python -m pytest python/tests
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist

  publish:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-22.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --draft --title "FBC $GITHUB_REF_NAME" --notes ""
        env:
          GH_TOKEN: ${{ github.token }}
