# Sourced by the other scripts: sets $root, selects the Python that QGIS uses, and defines `require`.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
cache=${XDG_CACHE_HOME:-${HOME:-/tmp}/.cache}/cda_unmixing

# QGIS crashes when a virtual environment or another Python comes first.
export PATH=/usr/bin:/bin:/usr/sbin:/sbin
unset VIRTUAL_ENV PYTHONHOME

# Install those of the given Debian or Ubuntu packages that are missing. Standard output stays clean.
require() {
    local package missing=() admin=()
    if ! command -v dpkg-query >/dev/null; then
        return 0 # another system: use what is there
    fi
    local installed
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null || true)
    for package in "$@"; do
        grep -qxF "installed $package" <<<"$installed" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" -ne 0 ]; then
        if ! command -v sudo >/dev/null; then
            echo "Packages are missing. As root, run: apt-get install ${missing[*]}" >&2
            return 1
        fi
        admin=(sudo)
    fi
    echo "Installing ${missing[*]}" >&2
    # An unrelated source that fails to update should not stop the installation.
    "${admin[@]}" apt-get update -qq >&2 </dev/null || true
    "${admin[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
}

# Numba is optional, so it is installed only along with QGIS or where that needs no password.
require_qgis() {
    local fresh=
    command -v qgis_process >/dev/null || fresh="python3-scipy libopenblas0-pthread"
    require qgis python3-qgis python3-gdal python3-numpy $fresh
    if [ -n "$fresh" ] || [ "$(id -u)" -eq 0 ]; then
        require python3-numba || echo "Numba could not be installed. The NumPy back end will run." >&2
    fi
}

# Set $peers, the folder of other programs' Python modules that results are compared with.
find_peers() {
    peers=${CDA_PEERS:-$cache/peers-$(python3 --version | cksum | cut -d' ' -f1)}
}

# Install such a module there, from the packages and versions that follow its name.
require_peer() {
    [ ! -d "$peers/$1" ] || return 0
    require python3-pip ca-certificates
    python3 -m pip install --quiet --no-deps --target "$peers" "${@:2}" >&2
}

require_mesma() {
    require_peer mesma mesma==1.0.8
}

# Make $scratch, a folder that goes on exit, in which the checkout is the package whatever its own folder is called.
link_package() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    ln -s "$root" "$scratch/cda_unmixing"
}
