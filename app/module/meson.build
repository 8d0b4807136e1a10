sources = files('main.c')
# Modules in shared objects call into the whole of these libraries.
deps = ['whole/client', 'whole/base', 'whole/packet', 'whole/openflow', 'whole/module',
        'drivers/module']
