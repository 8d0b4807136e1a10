project('weft', 'c',
    version: '0.1.0',
    license: 'BSD-3-Clause',
    meson_version: '>= 1.0',
    default_options: ['c_std=gnu11', 'warning_level=2', 'werror=true',
                      'optimization=3', 'debug=true'])

cc = meson.get_compiler('c')
add_project_arguments(
    '-D_GNU_SOURCE', '-DWEFT_VERSION="@0@"'.format(meson.project_version()),
    '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wformat=2', '-Wundef',
    # Wire formats are read in place, as DPDK's own headers do.
    '-fno-strict-aliasing',
    language: 'c')
# For speed. GCC would clear and copy a struct of 100 bytes with `rep`, which is slow to start.
add_project_arguments(
    cc.get_supported_arguments(
        '-fno-semantic-interposition',
        '-mmemset-strategy=vector_loop:512:noalign,libcall:-1:noalign',
        '-mmemcpy-strategy=vector_loop:512:noalign,libcall:-1:noalign'),
    language: 'c')

# Everything a folder may list in `deps`, by name. Each library adds itself.
known = {
    'dpdk': dependency('libdpdk', version: '>= 22.11', include_type: 'system'),
    'jansson': dependency('jansson'),
    'xml2': dependency('libxml-2.0', include_type: 'system'),
    'zmq': dependency('libzmq', include_type: 'system'),
    'openssl': dependency('openssl', version: '>= 3.0', include_type: 'system'),
    'curl': dependency('libcurl', include_type: 'system'),
    'pcap': dependency('libpcap', include_type: 'system'),
    'dl': dependency('dl'),
    'm': cc.find_library('m'),
    'threads': dependency('threads'),
}

subdir('lib')
subdir('drivers')
subdir('app')
subdir('config')
subdir('doc')
if get_option('tests')
    subdir('tests')
endif
