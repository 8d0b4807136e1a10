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
    'proxy',
    'placement',
]

cmocka = dependency('cmocka', required: false, disabler: true)
test_env = {'WEFT_SOURCE_DIR': meson.project_source_root()}

# The tests take far longer to build than to run. The libraries under test keep their own options.
test_args = ['-Wno-unused-parameter']
if cc.get_id() == 'clang'
    test_args += '-fno-sanitize=fuzzer-no-link'
endif
test_options = get_option('optimization') in ['2', '3'] ? ['optimization=1'] : []
test_link_args = cc.get_id() == 'gcc' ? cc.get_supported_link_arguments('-fuse-ld=gold') : []
if known['dpdk'].version().startswith('22.11')
    test_args += '-isystem' + meson.project_source_root() / 'tools/include'
endif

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
            dependencies: needs, c_args: test_args,
            override_options: test_options).extract_all_objects(recursive: false)
    endif
    foreach name : tests
        program = executable('test_@0@_@1@'.format(suite, name), 'unit' / suite / name + '.c',
            objects: shared, include_directories: 'unit', dependencies: needs,
            c_args: test_args, link_args: test_link_args, override_options: test_options)
        test(name, program, suite: suite, env: test_env, timeout: 120,
            priority: suite == 'rules' ? 1 : 0)  # the longest start first
    endforeach
endforeach

subdir('bench')
subdir('fuzz')
subdir('race')
subdir('peer')
