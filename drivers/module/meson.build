sources = files('common.c', 'learning_switch.c', 'table.c')
deps = ['module', 'dpdk']
