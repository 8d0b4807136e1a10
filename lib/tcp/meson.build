deps = ['base', 'dpdk']
