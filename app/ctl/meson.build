sources = files(
    'capture.c',
    'cluster.c',
    'complete.c',
    'counters.c',
    'engine.c',
    'graph.c',
    'link.c',
    'main.c',
    'migration.c',
    'modules.c',
    'rules.c',
    'show.c',
    'switches.c',
    'top.c',
    'topology.c',
    'trace.c',
    'words.c',
    'yang.c',
)
deps = ['base']

install_data('completion.sh', rename: 'weftctl',
    install_dir: get_option('datadir') / 'bash-completion/completions')
