sources = files('check.c', 'events.c', 'histogram.c', 'hosts.c', 'main.c', 'memo.c', 'options.c',
    'report.c', 'requests.c', 'run.c', 'session.c')
deps = ['openflow', 'stream', 'drivers/stream/socket', 'drivers/stream/dpdk']
