# A module links to nothing: the program that loads it provides Weft's functions.
module_headers = known['module'].partial_dependency(includes: true)
example_module = shared_module('example-module', 'example-module.c',
    name_prefix: '', dependencies: module_headers)
executable('example-client', 'example-client.c', 'example-module.c',
    dependencies: module_headers, link_with: client_shared,
    include_directories: '../lib/client')
toy_nat = executable('toy-nat', 'toy/nat.c', dependencies: known['toy'])

home = get_option('datadir') / 'weft'
install_subdir('.', install_dir: home / 'examples', strip_directory: true,
    exclude_files: 'meson.build',
    exclude_directories: ['models', 'system', 'apps/__pycache__', 'apps/mixed/__pycache__',
                          'apps/orchestrator/__pycache__', 'services/__pycache__'])
configure_file(input: 'system/weft.service.in', output: 'weft.service', install_dir: home,
    configuration: {'bindir': get_option('prefix') / get_option('bindir')})
