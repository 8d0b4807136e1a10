sources = files(
    'command.c',
    'dispatch.c',
    'engine.c',
    'host.c',
    'mail.c',
    'output.c',
    'receive.c',
    'remote.c',
    'reply.c',
    'report.c',
    'route.c',
    'session.c',
    'tracker.c',
    'worker.c',
)
deps = ['compose', 'module', 'stream', 'dpdk']
