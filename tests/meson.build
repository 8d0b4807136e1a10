# A folder under unit/ sets `tests` (one cmocka program for each NAME.c), `sources` (shared by
# those programs) and `deps`.
suites = [
    'base',
    'packet',
    'openflow',
    'netide',
    'tcp',
    'stream',
    'dpdk',
    'tls',
    'module',
    'compose',
    'rules',
    'engine',
    'toy',
    'control',
]

cmocka = dependency('cmocka', required: false, disabler: true)
test_env = {'WEFT_SOURCE_DIR': meson.project_source_root()}

foreach suite : suites
    tests = []
    sources = []
    deps = []
    subdir('unit' / suite)

    needs = [cmocka]
    foreach dep : deps
        needs += known[dep]
    endforeach
    shared = []
    if sources.length() > 0
        shared = static_library('test_' + suite, sources, include_directories: 'unit',
            dependencies: needs, c_args: '-Wno-unused-parameter').extract_all_objects(recursive: false)
    endif
    foreach name : tests
        program = executable('test_@0@_@1@'.format(suite, name), 'unit' / suite / name + '.c',
            objects: shared, include_directories: 'unit', dependencies: needs,
            c_args: '-Wno-unused-parameter')
        test(name, program, suite: suite, env: test_env, timeout: 120)
    endforeach
endforeach

subdir('bench')
subdir('peer')
