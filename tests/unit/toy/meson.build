tests = ['bus', 'json', 'mapping', 'reflection']
sources = files('fixture.c')
# DPDK only for the rte_hash that a test maps.
deps = ['toy', 'dpdk']
