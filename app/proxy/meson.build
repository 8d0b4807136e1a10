sources = files('main.c')
deps = ['proxy', 'drivers/stream/socket', 'drivers/stream/dpdk', 'drivers/stream/tls']
