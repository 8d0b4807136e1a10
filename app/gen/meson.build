sources = files('channels.c', 'check.c', 'events.c', 'histogram.c', 'hosts.c', 'main.c', 'memo.c',
    'options.c', 'prompt.c', 'recording.c', 'replay.c', 'report.c', 'requests.c', 'run.c',
    'search.c', 'session.c')
deps = ['openflow', 'stream', 'pcap', 'drivers/stream/socket', 'drivers/stream/dpdk']
