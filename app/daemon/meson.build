sources = files('main.c')
# Native modules in shared objects call into the whole of these libraries.
deps = [
    'whole/control',
    'whole/inspect',
    'whole/model',
    'whole/cluster',
    'whole/placement',
    'whole/base',
    'whole/packet',
    'whole/openflow',
    'whole/module',
    'whole/engine',
    'drivers/stream/socket',
    'drivers/stream/dpdk',
    'drivers/stream/tls',
    'drivers/link/native',
    'drivers/link/netide',
    'drivers/link/openflow',
    'drivers/link/zmq',
    'drivers/module',
]
daemon_deps = deps
