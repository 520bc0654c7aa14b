# Builds every package for a version's tag, and attaches them to a draft release. It publishes to no registry.
# Only Linux x86-64 has ever been built and run, by .ci/packages. This workflow itself has not been run.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  binary:
    strategy:
      matrix:
        include:
          - {platform: linux-x64, runner: ubuntu-24.04}
          - {platform: linux-arm64, runner: ubuntu-24.04-arm}
          - {platform: darwin-x64, runner: macos-15-intel}
          - {platform: darwin-arm64, runner: macos-15}
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with:
          working-directory: packaging/wheel
          maturin-version: v1.16.0
          rust-toolchain: "1.95"
          manylinux: "2_28"
          args: --release --out ../../wheels
      - name: Take the binary from the wheel, try it and archive it
        env:
          PLATFORM: ${{ matrix.platform }}
        run: |
          mkdir dist && cp wheels/*.whl dist
          unzip -j dist/*.whl '*/scripts/sayso' && chmod +x sayso
          ./sayso test packs/starter
          tar -czf "dist/sayso-$PLATFORM.tar.gz" sayso README.md LICENSE-APACHE LICENSE-MIT
      - uses: actions/upload-artifact@v4
        with: {name: "${{ matrix.platform }}", path: dist}

  image:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: |
          docker build --tag sayso .
          docker run --rm sayso test
          docker save sayso | gzip > image-linux-x64.tar.gz
      - uses: actions/upload-artifact@v4
        with: {name: image, path: image-linux-x64.tar.gz}

  release:
    needs: [binary, image]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: {node-version: 22}
      - uses: actions/download-artifact@v4
        with: {path: dist, merge-multiple: true}
      - name: Pack the binaries for npm, and both clients
        run: |
          binaries=()
          for platform in linux-x64 linux-arm64 darwin-x64 darwin-arm64; do
            mkdir "$platform" && tar -xzf "dist/sayso-$platform.tar.gz" -C "$platform"
            binaries+=("$platform=$platform/sayso")
          done
          node packaging/npm/pack.mjs dist "${binaries[@]}"
          (cd clients/typescript && npm install --ignore-scripts && npm pack --pack-destination ../../dist)
          python3 -m pip wheel --no-deps --wheel-dir dist ./clients/python
          (cd dist && sha256sum -- * > SHA256SUMS)
      - uses: actions/upload-artifact@v4
        with: {name: all, path: dist}
      - if: github.ref_type == 'tag'
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --draft --notes "Only Linux x86-64 has been tested." dist/*
