#!/usr/bin/env bash
# Builds the image and runs it, with no Docker engine and no image registry. Run it as root on Debian,
# with debootstrap, buildah, iproute2, redis-server and docker-compose installed, and Python 3.11 with pip
# as $PYTHON.
# Give it a folder to keep the stand-in base and the wheels between runs.
set -euo pipefail
cd "$(dirname "$0")/.."

python=${PYTHON:-python3}
scratch=$(mktemp -d)
kept=$(realpath -m "${1:-$scratch}")
sandbox= redis= workers=
clean_up() {
    for pid in $redis $workers; do kill "$pid" 2>/dev/null || true; done
    if [[ $sandbox ]]; then kill -KILL "$sandbox" 2>/dev/null || true; fi
    rm -rf --one-file-system "$scratch"
}
trap clean_up EXIT

step() { printf '\n== %s\n' "$*"; }
fail() { echo "FAILED: $*" >&2; exit 1; }
builder() { buildah --root "$scratch/images" --runroot "$scratch/run" --storage-driver vfs "$@"; }

# Prints the list at a path in the image's configuration, one item a line.
configured() {
    builder inspect --type image esc-workbench |
        "$python" -c "import json, sys; print(*json.load(sys.stdin)['Docker']['config']$1, sep='\n')"
}

step "Check the compose file"
docker-compose -f compose.yaml config --quiet

step "Make a stand-in for the Python base image, and download the wheels"
if [[ ! -e $kept/base.done ]]; then
    # shellcheck disable=SC2016
    mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' | head -n 1)}
    debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates \
        bookworm "$kept/base" "$mirror" >/dev/null
    rm -rf "$kept"/base/var/cache/apt/archives/*.deb
    touch "$kept/base.done"
fi
# hatchling builds the project. Debian's Python 3.11.2 is old enough for redis to need async-timeout.
"$python" -m pip download --quiet --dest "$kept/wheels" --requirement requirements-rig.txt hatchling async-timeout
base=$(builder from scratch)
builder add --quiet "$base" "$kept/base" /
builder commit --quiet --rm "$base" stand-in >/dev/null

step "Build"
builder bud --quiet --format docker --isolation chroot --pull-never --tag esc-workbench \
    --volume "$kept/wheels:/wheels:ro" --build-arg BASE=localhost/stand-in \
    --build-arg PIP_NO_INDEX=1 --build-arg PIP_FIND_LINKS=/wheels .
container=$(builder from --pull-never esc-workbench)
root=$(builder mount "$container")
echo "The image adds $(du -sm "$root/opt/esc" | cut -f1) MB to its base."
[[ $(builder run --isolation chroot "$container" -- id -u) != 0 ]] || fail "it runs as root"

step "Start it as process 1, with a read-only root and no network but loopback"
mapfile -t environment < <(configured "['Env']")
mapfile -t command < <(configured "['Cmd']")
mapfile -t health_check < <(configured "['Healthcheck']['Test'][1:]")
user=$(builder inspect --type image --format '{{.Docker.Config.User}}' esc-workbench)
in_image=(chroot --userspec "$user" "$root" env -i "${environment[@]}")
# shellcheck disable=SC2016
unshare --mount --net --pid --kill-child bash -ec '
    ip link set lo up
    mount --bind "$0" "$0"
    mount -o remount,bind,ro "$0"
    mount --rbind /dev "$0/dev"
    mount -t proc proc "$0/proc"
    mount -t tmpfs tmpfs "$0/tmp"
    exec "$@"' "$root" "${in_image[@]}" "${command[@]}" &
sandbox=$!
inside() { nsenter --target "$sandbox" --mount --net "${in_image[@]}" "$@"; }

for _ in {1..120}; do
    sleep 1
    kill -0 "$sandbox" 2>/dev/null || fail "it did not start"
    if inside "${health_check[@]}" 2>/dev/null; then break; fi
done
inside "${health_check[@]}" || fail "the health check does not pass"
grep -q "$root ro[, ]" "/proc/$sandbox/mountinfo" || fail "the root is writable"

step "Load the page and finish a run"
inside python3 - <<'PYTHON'
import json, re, time
from urllib.request import urlopen

def fetch(path, body=None):
    return urlopen(f"http://127.0.0.1:8050{path}", body).read()

for address in re.findall(r'(?:src|href)="([^"]+)"', fetch("/").decode()):
    assert not fetch(address).startswith(b"<!DOCTYPE"), f"{address} is missing"
run = "/api/runs/" + json.loads(fetch("/api/runs", b"{}"))["id"]
for _ in range(600):
    status = json.loads(fetch(run))
    if status["state"] not in ("queued", "running"):
        break
    time.sleep(0.1)
assert status["state"] == "done" and status["summary"]["outcome"] == "converged", status
PYTHON

step "Start the workers of compose.yaml beside a Redis, and run their health check"
nsenter --target "$sandbox" --net redis-server --bind 127.0.0.1 --save "" --dir "$scratch" >/dev/null &
redis=$!
clustered=(nsenter --target "$sandbox" --mount --net --pid="/proc/$sandbox/ns/pid_for_children" "${in_image[@]}"
    ESC_REDIS_URL=redis://127.0.0.1)
! "${clustered[@]}" esc-workbench worker --check 2>/dev/null || fail "the check passes without workers"
"${clustered[@]}" esc-workbench worker &
workers=$!
for _ in {1..60}; do
    sleep 1
    if "${clustered[@]}" esc-workbench worker --check &>/dev/null; then break; fi
done
"${clustered[@]}" esc-workbench worker --check || fail "the workers' health check does not pass"
"${clustered[@]}" esc-workbench sweep paper --vary "controller.K=0.004 0.005" --seeds 1 >/dev/null ||
    fail "the workers do not finish a sweep"
kill -TERM "$(pgrep --parent "$workers")"
wait "$workers" || fail "the workers ended with status $?"
workers=

step "Stop it with SIGTERM, within the 10 s that Docker allows"
SECONDS=0
kill -TERM "$(pgrep --parent "$sandbox")"
wait "$sandbox" || fail "it ended with status $?"
sandbox=
((SECONDS < 10)) || fail "it took $SECONDS s to stop"
echo "The image passed."
