# A folder sets `sources` and `deps`. Drivers register themselves, so they are linked whole.
drivers = [
    'stream/socket',
    'stream/dpdk',
    'stream/tls',
    'link/native',
    'link/netide',
    'link/openflow',
    'link/zmq',
    'module',
]

foreach name : drivers
    sources = []
    deps = []
    subdir(name)

    needs = []
    foreach dep : deps
        needs += known[dep]
    endforeach
    library = static_library('weft_' + name.underscorify(), sources, dependencies: needs)
    known += {'drivers/' + name: declare_dependency(link_whole: library, dependencies: needs)}
endforeach
