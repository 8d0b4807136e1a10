sources = files('models.c', 'registry.c')
headers = files('weft_module.h', 'weft_module_model.h', 'weft_module_registry.h')
deps = ['openflow', 'dl']

import('pkgconfig').generate(name: 'weft-module', subdirs: 'weft',
    description: 'Headers for a native module, which links to nothing')
