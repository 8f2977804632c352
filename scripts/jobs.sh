# shellcheck shell=sh disable=SC2034,SC2119,SC2120
# What the scripts of named jobs share. They run in the checkout's top folder.
# A job is a function whose first line is `job_NAME() { # what it does`. If that comment says
# "needs LIB", the variable is checked before any job starts.
set -eu
PATH=$PWD/out/tools/bin:$PATH
program=${CARGO_TARGET_DIR:-target}/debug/dse

need() { sh scripts/need.sh g++ "$@"; }
cargo_test() { cargo test --locked "$@"; }
venv() { sh scripts/venv.sh; }
python() { out/venv/bin/python "$@"; }
pip_install() { python -m pip install --quiet "$@"; }

build() {
  need
  cargo build --locked -p dse
}

dse() {
  need
  cargo run --locked -p dse -- "$@"
}

# A line for each job: its name, a tab, and what it does.
list_jobs() {
  sed -n 's/^job_\([a-z0-9_]*\)() { # /\1 /p' "$0" | while read -r name text; do
    printf '%s\t%s\n' "$(echo "$name" | tr _ -)" "$text"
  done
}

usage() {
  sed -n 's/^# Usage:/Usage:/p' "$0"
  list_jobs | sed 's/^/  /' | expand -t 17
}

refuse() {
  echo "$1" >&2
  exit 2
}

# Sets `jobs` to all but those in $1.
choose_all_but() {
  jobs=
  for job in $(list_jobs | cut -f 1); do
    case " $1 " in
      *" $job "*) echo "Leaving out $job." >&2 ;;
      *) jobs="$jobs $job" ;;
    esac
  done
}

check_job() {
  line=$(list_jobs | awk -F '\t' -v job="$1" '$1 == job')
  [ -n "$line" ] || refuse "There is no job '$1'. $(usage)"
  case $line in *needs*LIB*)
    [ -f "${LIB:-}" ] || refuse "$1 needs LIB=FILE, the Nangate45 Liberty file; see docs/costs.md"
  esac
  case $line in *needs*FLOW*)
    [ -d "${FLOW:-}" ] || refuse "$1 needs FLOW=FOLDER, a checkout of OpenROAD-flow-scripts; see docs/openroad.md"
  esac
  case $line in *needs*ASAP7*)
    [ -d "${ASAP7:-}" ] || refuse "$1 needs ASAP7=FOLDER, which holds its Liberty files; see docs/costs.md"
  esac
}

# run_jobs NAMES [LEFT_OUT]: runs NAMES, which commas or spaces part. With none, it runs all but LEFT_OUT.
run_jobs() {
  jobs=$(printf %s "$1" | tr , ' ')
  case $jobs in
    help | -h | --help) usage && return ;;
    *[!a-z0-9\ -]*) refuse "There is no job '$1'. $(usage)" ;;
    *[!\ ]*) ;;
    *) choose_all_but "${2:-}" ;;
  esac
  for job in $jobs; do check_job "$job"; done
  for job in $jobs; do
    echo "== $job" >&2
    # A subshell, so that no job's variables reach the next.
    ("job_$(echo "$job" | tr - _)")
  done
}
