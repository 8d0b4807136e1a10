sources = files(
    'cluster.c',
    'complete.c',
    'counters.c',
    'engine.c',
    'link.c',
    'main.c',
    'migration.c',
    'modules.c',
    'show.c',
    'switches.c',
    'topology.c',
)
deps = ['base']

install_data('completion.sh', rename: 'weftctl',
    install_dir: get_option('datadir') / 'bash-completion/completions')
