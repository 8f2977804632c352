#!/bin/sh
# Usage: need.sh PACKAGE...
# Installs the Debian packages that are missing or too old, and says so first. Where apt has no
# Verilator, Yosys or nextpnr that will do, a current one goes into out/tools. For the rest it gives advice.
set -eu
cd "$(dirname "$0")/.."
PATH=$PWD/out/tools/bin:$PATH

# Whether version $2 of package $1 will do. dse/io/src/tools.rs has the same bounds.
# A build that gives no number passes.
new_enough() {
  case "$1" in
    verilator) least=5.004 ;;
    yosys) least=0.10 ;;
    *) return 0 ;;
  esac
  number=$(echo "$2" | sed -n 's/^\([0-9]*:\)\{0,1\}\([0-9][0-9]*\.[0-9][0-9]*\).*/\2/p')
  [ -z "$number" ] || [ "$(printf '%s\n' "$least" "$number" | sort -V | head -n 1)" = "$least" ]
}

present() {
  case "$1" in
    verilator) printed=$(verilator --version) && new_enough "$1" "${printed#* }" ;;
    yosys) printed=$(yosys -V) && new_enough "$1" "${printed#* }" ;;
    opensta) command -v sta ;;
    qflow-tech-osu018) [ -f /usr/share/qflow/tech/osu018/osu018_stdcells.lib ] ;;
    gcc-riscv64-unknown-elf) command -v riscv64-unknown-elf-gcc ;;
    picolibc-riscv64-unknown-elf) [ -f "$(riscv64-unknown-elf-gcc -print-file-name=picolibc.specs)" ] ;;
    fpga-trellis) command -v ecppack ;;
    python3-venv) python3 -c 'import ensurepip' ;;
    slurm-client) command -v sbatch ;;
    slurmctld | slurmd) command -v "$1" || [ -x "/usr/sbin/$1" ] ;;
    *) command -v "$1" ;;
  esac >/dev/null 2>&1
}

can_use_apt() {
  present apt-get && { [ "$(id -u)" = 0 ] || present sudo; }
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

apt_offers() {
  candidate=$(LC_ALL=C apt-cache policy "$1" | sed -n 's/^ *Candidate: \([0-9].*\)/\1/p' | head -n 1)
  [ -n "$candidate" ] && new_enough "$1" "$candidate"
}

advise() {
  if [ "$1" = opensta ]; then
    echo "OpenSTA is missing. Where apt has no opensta, as on Ubuntu 24.04, build it from"
    echo "github.com/parallaxsw/OpenSTA or run 'guix install opensta', and put sta on the PATH."
  else
    echo "$1 is missing. That is its name in Debian and Ubuntu; install it, as root, with your"
    echo "package manager."
  fi >&2
}

if ! present cargo; then
  echo "cargo is missing. Install Rust 1.95 or later with rustup, then run this again." >&2
  exit 2
fi

missing=
for package; do
  present "$package" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if can_use_apt; then
  echo "Asking apt for what is missing or too old:$missing" >&2
  # One source that is out of reach need not stop the others.
  as_root apt-get update -qq || true
  offered=
  for package in $missing; do
    if apt_offers "$package"; then offered="$offered $package"; fi
  done
  if [ -n "$offered" ]; then
    echo "Installing with apt-get:$offered" >&2
    # shellcheck disable=SC2086 # one word for each package
    as_root env DEBIAN_FRONTEND=noninteractive \
      apt-get install -y -qq --no-install-recommends $offered >/dev/null
  fi
fi

status=0
for package in $missing; do
  present "$package" && continue
  case $package in
  verilator | yosys | nextpnr-ecp5 | fpga-trellis)
    if sh scripts/get-tool.sh "$package" out/tools; then
      echo "make finds it there. For dse itself: export PATH=\"$PWD/out/tools/bin:\$PATH\"" >&2
    else
      status=2
    fi
    ;;
  *)
    advise "$package"
    status=2
    ;;
  esac
done
exit $status
