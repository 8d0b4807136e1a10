tests = ['gate', 'port', 'uri']
known += {'dpdk driver headers': declare_dependency(
    include_directories: include_directories('../../../drivers/stream/dpdk'))}
deps = ['drivers/stream/dpdk', 'dpdk driver headers']
