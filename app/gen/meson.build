capture_readers = files('channels.c', 'recording.c')  # a fuzzer links them too
sources = capture_readers + files('check.c', 'events.c', 'histogram.c', 'hosts.c', 'main.c',
    'memo.c', 'options.c', 'prompt.c', 'replay.c', 'report.c', 'requests.c', 'run.c', 'search.c',
    'session.c')
deps = ['openflow', 'stream', 'pcap', 'drivers/stream/socket', 'drivers/stream/dpdk']
