sources = files(
    'common.c', 'table.c',
    'firewall.c', 'firewall_config.c',
    'learning_switch.c',
    'monitor.c',
    'nat.c', 'nat_config.c',
    'router.c', 'router_config.c', 'router_neighbours.c')
deps = ['module', 'dpdk']
