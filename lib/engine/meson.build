sources = files(
    'channel.c',
    'command.c',
    'dispatch.c',
    'engine.c',
    'host.c',
    'mail.c',
    'output.c',
    'ownership.c',
    'receive.c',
    'remote.c',
    'reply.c',
    'report.c',
    'route.c',
    'session.c',
    'tracker.c',
    'worker.c',
)
deps = ['rules', 'module', 'stream', 'dpdk']
