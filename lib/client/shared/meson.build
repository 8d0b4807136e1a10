# libweft_client.so, for programs outside this tree.
client_shared = shared_library('weft_client', soversion: 0, install: true,
    dependencies: [known['whole/client'], known['whole/module'], known['whole/openflow'],
                   known['whole/packet']])
import('pkgconfig').generate(name: 'weft-client', subdirs: 'weft',
    libraries: '-L${libdir} -lweft_client',
    description: 'Runs a Weft module in a process of its own')
