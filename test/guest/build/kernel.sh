#!/usr/bin/env bash
# Builds Debian's Linux source, unchanged, in the current folder. Leaves zImage, zed.dtb and, for modules, headers/.
set -euo pipefail
config=$(dirname "$0")/kernel.config
export ARCH=arm CROSS_COMPILE=arm-linux-gnueabihf-

mkdir linux headers
tar -xf /usr/src/linux-source-6.1.tar.xz -C linux --strip-components=1 \
  --exclude='*/Documentation/devicetree' --exclude='*/drivers/gpu/drm/amd/include' --exclude='*/tools/testing'
cd linux
make -s KCONFIG_ALLCONFIG="$config" allnoconfig
if grep ^CONFIG "$config" | grep -vxFf .config; then
  echo "Kconfig dropped the options above. Add what they depend on to $config." >&2
  exit 1
fi
make -s -j"$(nproc)" DTC_FLAGS=-@ zImage modules zynq-zed.dtb

cp arch/arm/boot/zImage ..
cp arch/arm/boot/dts/zynq-zed.dtb ../zed.dtb
cp -a --parents Makefile Module.symvers .config include scripts arch/arm/{Makefile,include} ../headers
cd ..
rm -r linux
