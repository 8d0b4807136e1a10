sources = files(
    'census.c',
    'commands.c',
    'handover.c',
    'holdings.c',
    'peers.c',
    'service.c',
    'settings.c',
    'source.c',
    'target.c',
)
deps = ['model']
