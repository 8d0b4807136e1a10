# A folder sets `sources` and `deps`. The programs land in build/app/.
apps = {
    'ctl': 'weftctl',
    'daemon': 'weftd',
    'gen': 'weft-gen',
    'module': 'weft-module',
    'proxy': 'weft-proxy',
}

programs = {}
foreach folder, name : apps
    sources = []
    deps = []
    subdir(folder)

    needs = []
    foreach dep : deps
        needs += known[dep]
    endforeach
    programs += {name: executable(name, sources, dependencies: needs, export_dynamic: true,
                                  install: true)}
endforeach

# weftd looks for weft-osken beside itself, here and once installed.
os_ken = meson.project_source_root() / 'drivers/controller/os-ken'
os_ken_home = get_option('prefix') / get_option('datadir') / 'weft/os-ken'
run_command('ln', '-sfn', os_ken / 'weft-osken', meson.current_build_dir() / 'weft-osken',
    check: true)
install_subdir(os_ken, install_dir: os_ken_home, strip_directory: true,
    exclude_directories: 'weft_osken/__pycache__')
foreach name : ['weft-osken', 'weft-osken-shim']
    programs += {name: files(os_ken / name)}
    install_symlink(name, install_dir: get_option('bindir'), pointing_to: os_ken_home / name)
endforeach
