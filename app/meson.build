# A folder sets `sources` and `deps`. The programs land in build/app/.
apps = {
    'daemon': 'weftd',
    'gen': 'weft-gen',
}

foreach folder, name : apps
    sources = []
    deps = []
    subdir(folder)

    needs = []
    foreach dep : deps
        needs += known[dep]
    endforeach
    executable(name, sources, dependencies: needs, export_dynamic: true, install: true)
endforeach
