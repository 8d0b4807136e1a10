deps = ['compose', 'module', 'stream', 'dpdk']
