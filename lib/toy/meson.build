sources = files(
    'advertise.c', 'agent.c', 'bind.c', 'bus.c', 'c_bind.c', 'c_bind_collection.c', 'c_chain.c',
    'c_collection.c', 'c_elf.c', 'c_hash.c', 'c_journal.c', 'c_types.c', 'c_value.c', 'c_vector.c',
    'edit.c', 'fetch.c', 'gate.c', 'http.c', 'json.c', 'library.c', 'model.c', 'path.c',
    'print.c', 'read.c', 'request.c', 'restconf.c', 'table.c', 'type.c', 'util.c', 'watch.c',
    'write.c')

# Makes a C source of the files that a program carries inside.
embed = {'command': [files('embed'), '@INPUT@'], 'capture': true}
yang_dir = get_option('datadir') / 'weft/yang'
extensions = files('../../config/toy/weft-toy.yang')
sources += custom_target(input: extensions, output: 'files.c', kwargs: embed)
install_data(extensions, install_dir: yang_dir)

headers = files('weft_toy.h', 'weft_toy_reflector.h')
known += {
    'yang': dependency('libyang', version: ['>= 2.1', '< 3'], include_type: 'system'),
    'dw': dependency('libdw', include_type: 'system'),
    'microhttpd': dependency('libmicrohttpd', version: '>= 0.9.74', include_type: 'system'),
    'gnutls': dependency('gnutls', include_type: 'system'),
}
deps = ['base', 'yang', 'dw', 'microhttpd', 'gnutls', 'jansson', 'zmq', 'm', 'threads']
