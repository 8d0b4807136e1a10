# Only Clang can link it, so only the sanitize stage of tools/test asks for it.
needs = [known['simulation']]
foreach dep : daemon_deps
    needs += known[dep]
endforeach
executable('weft-fuzz', 'engine.c', 'files.c', 'line.c', 'main.c', 'messages.c', 'rules.c', 'tcp.c',
    'toy.c', '../unit/openflow/recode.c', '../unit/tcp/frames.c',
    include_directories: '../unit', dependencies: needs, c_args: test_args,
    link_args: '-fsanitize=fuzzer', export_dynamic: true, build_by_default: false)
