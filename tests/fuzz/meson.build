# Only Clang can link them, so only the sanitized build of tools/test asks for them. There are two,
# as the other programs' libraries have names that weftd's have too.
fuzzers = {
    'weft-fuzz': {
        'sources': ['arrival.c', 'controller.c', 'engine.c', 'etcd.c', 'files.c', 'messages.c',
                    'netide.c', 'operator.c', 'rules.c', 'source.c', 'tcp.c', 'toy.c',
                    'zeromq.c', '../unit/openflow/recode.c', '../unit/tcp/frames.c'],
        'deps': daemon_deps + ['simulation']},
    'weft-fuzz-others': {
        'sources': ['capture.c', 'client.c', 'proxy.c'],
        'objects': programs['weft-gen'].extract_objects(capture_readers),
        'deps': ['whole/client', 'drivers/module', 'proxy', 'drivers/stream/socket', 'pcap']},
}
foreach name, parts : fuzzers
    needs = []
    foreach dep : parts['deps']
        needs += known[dep]
    endforeach
    executable(name, 'line.c', 'main.c', 'talk.c', parts['sources'],
        objects: parts.get('objects', []),
        include_directories: ['../unit', '../../app/gen'], dependencies: needs, c_args: test_args,
        link_args: '-fsanitize=fuzzer', export_dynamic: true, build_by_default: false)
endforeach
