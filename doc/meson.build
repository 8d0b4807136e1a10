manual = get_option('datadir') / 'doc/weft'
install_data('../README.md', install_dir: manual)
install_subdir('.', install_dir: manual / 'doc', strip_directory: true,
    exclude_files: ['meson.build', 'see-also.h2m'])

# Each page is its program's --help, so the two cannot differ.
pages = {
    'weftd': ['8', 'run several OpenFlow applications as one'],
    'weft-proxy': ['8', 'hold controllers while switches move between engines'],
    'weftctl': ['1', 'ask a running weftd, or tell it what to do'],
    'weft-gen': ['1', 'play OpenFlow switches against a controller'],
    'weft-module': ['1', 'run a native module outside weftd'],
    'weft-osken': ['1', 'run os-ken applications as modules of weftd'],
    'weft-osken-shim': ['1', 'pass the switches of an os-ken controller on to weftd'],
}
foreach name, page : get_option('man') ? pages : {}
    custom_target(input: programs[name], output: name + '.' + page[0], capture: true,
        command: [find_program('help2man'), '--no-info', '--no-discard-stderr', '--source=Weft',
                  '--version-string=' + meson.project_version(), '--section=' + page[0],
                  '--name=' + page[1], '--include', files('see-also.h2m'), '@INPUT@'],
        env: {'PYTHONDONTWRITEBYTECODE': '1'},
        install: true, install_dir: get_option('mandir') / 'man' + page[0])
endforeach
