deps = ['module', 'dpdk']
